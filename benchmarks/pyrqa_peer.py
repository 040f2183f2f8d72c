"""Time PyRQA on the series that comes as JSON. It runs in an environment of PyRQA's own."""

import json
import sys
import time

from pyrqa.computation import RQAComputation
from pyrqa.metric import MaximumMetric
from pyrqa.neighbourhood import FixedRadius
from pyrqa.settings import Settings
from pyrqa.time_series import TimeSeries

_ROUNDS = 3


def main() -> None:
    values, tolerance = json.load(sys.stdin)
    seconds = []
    for _ in range(1 + _ROUNDS):
        start = time.perf_counter()
        series = TimeSeries(values, embedding_dimension=2, time_delay=1)
        settings = Settings(
            series, neighbourhood=FixedRadius(tolerance), similarity_measure=MaximumMetric
        )
        found = RQAComputation.create(settings, verbose=False).run()
        lines = found.determinism, found.longest_diagonal_line, found.entropy_diagonal_lines
        seconds.append(time.perf_counter() - start)
    json.dump([seconds[1:], list(map(float, lines))], sys.stdout)


if __name__ == "__main__":
    main()
