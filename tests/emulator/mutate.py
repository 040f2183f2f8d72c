"""Break the real kernels on purpose, one small change at a time, and see that a test notices.

    python -m tests.emulator.mutate [FILE.cu[:LINE,...] ...]

In turn, each barrier is removed, each comparison is moved by one (< and <=, > and >=), and each
loop over rows is given one too many. Changes are made to a copy in memory. One that no test notices
must be listed in harmless.toml with the reason why it can't alter a result, or the script fails.
"""

import os
import re
import signal
import sys
import tempfile
import tomllib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import hypothesis  # noqa: F401 (so that each child need not import it anew)
import pytest

from gpusym.backends.cuda import sources
from tests.emulator import build, install

TESTS = Path(__file__).parents[1] / "backends" / "cuda" / "test_kernels.py"
PATIENCE = 2
"""A kernel whose tests take this many times as long as they did is taken to loop for ever."""

_TARGET = re.compile(
    r"//.*|static_assert.*|(__syncthreads\(\);|(?<= )[<>]=?(?= )|(?<=  )for_each_element\()"
)
_CHANGES = {
    "__syncthreads();": ";",
    "for_each_element(": "for_each_element(1 + ",
    **{"<": "<=", "<=": "<", ">": ">=", ">=": ">"},
}


@dataclass(frozen=True)
class Mutant:
    file: str
    text: str
    kind: str
    line_number: int
    changed_line: str


def mutants(file):
    text = sources._texts()[file]
    for match in _TARGET.finditer(text):
        if match[1]:
            changed = text[: match.start()] + _CHANGES[match[1]] + text[match.end() :]
            number = text.count("\n", 0, match.start())
            kind = "barrier" if "sync" in match[1] else "bound"
            yield Mutant(file, changed, kind, number + 1, changed.splitlines()[number].strip())


def survives(file, text, seconds=0):
    """Run the file's tests, in a child process since a broken kernel may crash it."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    texts = {**sources._texts(), file: text}
    sources._texts = lambda: texts
    which = "" if file.endswith(".cuh") else f"::Test{Path(file).stem.title()}"
    options = ["-x", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    os._exit(pytest.main([f"{TESTS}{which}", *options]))


def main(targets):
    harmless = tomllib.loads(Path(__file__).with_name("harmless.toml").read_text())
    install()
    build.runtime()
    tally = Counter()
    for target in targets or sources._texts():
        file, _, lines = target.partition(":")
        before = os.times().children_user
        if not survives(file, sources._texts()[file]):
            sys.exit(f"the tests of {file} fail before anything is broken")
        seconds = PATIENCE * (os.times().children_user - before)
        for mutant in mutants(file):
            if lines and str(mutant.line_number) not in lines.split(","):
                continue
            outcome = "caught"
            if survives(file, mutant.text, seconds):
                outcome = "harmless" if mutant.changed_line in harmless.get(file, {}) else "MISSED"
            tally[mutant.kind, outcome] += 1
            print(f"{outcome:9}{file}:{mutant.line_number}: {mutant.changed_line}", flush=True)
    for (kind, outcome), count in sorted(tally.items()):
        print(f"{count:4} {kind} changes {outcome}")
    return any(outcome == "MISSED" for _, outcome in tally)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(GPUSYM_EMULATOR_CACHE=cache, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
        sys.exit(main(sys.argv[1:]))
