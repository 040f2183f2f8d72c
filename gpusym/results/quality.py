"""What share of a run, and of each of its records, was poor, and why."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym.results.records import QUALITIES, Records


class QualitySummary:
    """Windows counted by record and quality. A run of format 1 did not judge its windows."""

    def __init__(self, info: Mapping[str, Any]) -> None:
        self._records = Records.of(info["records"])
        judged = [name for name in QUALITIES if name in self._records.names]
        self._counts = np.array([self._records.field(name) for name in judged], np.int64).T

    @property
    def overall(self) -> str:
        """Such as ``4% poor (noise 3%, clipped 1%)``; empty if nothing was judged."""
        return _spelt(self._counts.sum(axis=0)) if self._counts.size else ""

    @property
    def poor_records(self) -> int:
        """The number of records that have a poor window."""
        return int(self._counts[:, 1:].any(axis=1).sum()) if self._counts.size else 0

    def by_record(self) -> Iterator[tuple[str, str]]:
        """Each record that has a poor window, and its shares, the worst first."""
        if not self.poor_records:
            return
        shares = self._counts[:, 1:].sum(axis=1) / np.maximum(self._counts.sum(axis=1), 1)
        databases, names = self._records.field("database"), self._records.field("record")
        for number in np.argsort(-shares, kind="stable")[: self.poor_records].tolist():
            yield f"{databases[number]}/{names[number]}", _spelt(self._counts[number])


def _spelt(counts: NDArray[np.int64]) -> str:
    good, *poor = counts.tolist()
    if not any(poor):
        return "all good"
    total = good + sum(poor)
    causes = sorted(zip(poor, QUALITIES[1:], strict=True), key=lambda cause: -cause[0])
    listed = ", ".join(f"{name} {_percent(count, total)}" for count, name in causes if count)
    return f"{_percent(sum(poor), total)} poor ({listed})"


def _percent(count: int, total: int) -> str:
    """A share that is never rounded to none or to all.

    >>> [_percent(count, 1000) for count in (1, 250, 999, 1000)]
    ['<1%', '25%', '>99%', '100%']
    """
    if 100 * count < total:
        return "<1%"
    return ">99%" if 99 * total < 100 * count < 100 * total else f"{count / total:.0%}"
