"""Write the estimates in docs/gpu.md, which explains them. No GPU is timed, here or anywhere.

    python -m benchmarks.estimates

To bring them up to date, copy the figures of ``python -m benchmarks host`` into ``JOBS``.
"""

import re
from dataclasses import dataclass
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "gpu.md"


@dataclass(frozen=True)
class Job:
    """Processor seconds for one window or pair, ``alone`` and as the ``host`` of an idle card.

    ``serial`` is the main thread's share of ``host``, and ``gil`` the share of the rest that holds
    the GIL.
    """

    alone: float
    host: float
    serial: float
    gil: float

    def on_cores(self, cores: int) -> float:
        """How many a second the cores do with no card."""
        serial = self.serial * self.host
        return 1 / (serial + (self.alone - serial) / cores)

    def fed_by(self, cores: int) -> float:
        """How many a second the cores can supply to a card that takes no time."""
        return 1 / (self.host * (self.serial + (1 - self.serial) * max(1 / cores, self.gil)))


JOBS = {
    "windows": Job(alone=172e-6, host=38.6e-6, serial=0.06, gil=0.25),
    "pairs": Job(alone=6.8e-9, host=0.2e-9, serial=0.27, gil=0.22),
}

# For a window of mitdb 100, from `python -m tests.real_cupy.counts mitdb/100`.
SHARED_PASSES, WARP_INSTRUCTIONS = 236_000, 3_300_000
PAIR_OPERATIONS = 4 * 216


@dataclass(frozen=True)
class Node:
    """A card and its host. Each multiprocessor has FP32 ``lanes``, and makes ``passes`` a clock."""

    card: str
    cores: int
    multiprocessors: int
    ghz: float
    lanes: int
    passes: float

    def card_rates(self, job: str) -> tuple[float, float]:
        """The least and the most that the card should do in a second."""
        clocks = self.multiprocessors * self.ghz * 1e9
        if job == "pairs":
            return (clocks * self.lanes / PAIR_OPERATIONS,) * 2
        return clocks * 2 / WARP_INSTRUCTIONS, clocks * self.passes / SHARED_PASSES


NODES = (
    Node("T4", 4, 40, 1.5, 64, 0.5),
    Node("A100", 16, 108, 1.4, 64, 1),
    Node("H100", 32, 132, 1.7, 128, 1),
)
_TITLES = {
    "windows": ("**Default features**, thousand windows a second", 1e3),
    "pairs": ("**Neighbours**, million pairs a second", 1e6),
}


def inputs_table() -> str:
    window, pair = JOBS.values()
    rows = [
        ["Input", "Default features, a window", "Ten neighbours, a pair"],
        ["---", "--:", "--:"],
        ["A, with no card", f"{_span(window.alone * 1e6)} µs", f"{_span(pair.alone * 1e9)} ns"],
        ["H, beside a card", f"{_span(window.host * 1e6)} µs", f"{_span(pair.host * 1e9)} ns"],
        ["s, the serial share of H", f"{window.serial:.0%}", f"{pair.serial:.0%}"],
        ["g, the GIL's share of the rest", f"{window.gil:.0%}", f"{pair.gil:.0%}"],
    ]
    return _table(rows)


def estimates_table() -> str:
    rows = [
        ["Estimate", *(f"{node.card}, {node.cores} cores" for node in NODES)],
        ["---", *["--:"] * len(NODES)],
        ["Multiprocessors × GHz", *(f"{node.multiprocessors} × {node.ghz}" for node in NODES)],
    ]
    heads = ("The cores alone", "The host, feeding a card", "The card", "The limit", "The gain")
    for job, (title, unit) in _TITLES.items():
        columns = [_estimates(job, node, unit) for node in NODES]
        rows += [[title, *[""] * len(NODES)], *map(list, zip(heads, *columns, strict=True))]
    return _table(rows)


def _estimates(job: str, node: Node, unit: float) -> list[str]:
    alone, host = JOBS[job].on_cores(node.cores), JOBS[job].fed_by(node.cores)
    least, most = node.card_rates(job)
    limit = "Host" if host < least else "Card" if most < host else "Either"
    gain = _span(min(least, host) / alone, min(most, host) / alone)
    rates = [_span(alone / unit), _span(host / unit), _span(least / unit, most / unit)]
    return [*rates, limit, f"{gain}×"]


def _span(*values: float) -> str:
    """One value or a range, to two digits."""
    return " to ".join(dict.fromkeys(f"{float(f'{value:.2g}'):,g}" for value in values))


def _table(rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def updated(page: str) -> str:
    """The page, with both tables as they follow from the inputs."""
    for head, table in (("Input", inputs_table()), ("Estimate", estimates_table())):
        page, found = re.subn(rf"^\| {head} \|.*\n(\|.*\n)*", table, page, flags=re.MULTILINE)
        assert found == 1, f"{PAGE} should have one table headed {head}"
    return page


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
