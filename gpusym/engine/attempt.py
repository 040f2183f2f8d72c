"""A run from end to end: ingest, plan, compute what is missing, assemble."""

import logging
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpusym.engine.contents import Contents
from gpusym.engine.folder import RunFolder
from gpusym.engine.parts import Parts
from gpusym.engine.plan import Plan
from gpusym.engine.planner import make_plan
from gpusym.engine.provenance import describe_rows, identity_of, relocated
from gpusym.engine.stage import Computed, compute_missing
from gpusym.engine.subjects import Subjects, gather_subjects
from gpusym.engine.task import Fault
from gpusym.errors import NoWindowsError
from gpusym.features import parse_features
from gpusym.features.outliers import outlier_warning
from gpusym.ingest.remarks import log_remarks
from gpusym.ingest.sources import Found, Key
from gpusym.ingest.stage import ingest_records
from gpusym.readers.source import RecordSource
from gpusym.recipe.model import Recipe
from gpusym.results import Failure, Results, layout
from gpusym.results.quality import QualitySummary
from gpusym.results.records import Records
from gpusym.storage import Location
from gpusym.storage.retry import retrying
from gpusym.workers import Workers
from gpusym.workers.faults import log_some

if TYPE_CHECKING:
    from gpusym.readers.subjects import Metadata

_log = logging.getLogger(__name__)


@dataclass
class Run:
    """One attempt at a run. It does only what earlier attempts in the folder left undone."""

    found: Found
    recipe: Recipe
    metadata: "Metadata | None"
    folder: RunFolder
    corpus: Location
    workers: Workers
    _failures: list[Failure] = field(default_factory=list)
    _passed_over: list[Failure] = field(default_factory=list)
    _timings: dict[str, float] = field(default_factory=dict)
    _computed: Computed = field(default_factory=lambda: Computed([]))

    def finish(self) -> Results:
        if self._is_portable:
            self.workers.allow_processes()
        plan, subjects = self._prepare()
        self.folder.admit(plan.recipe, self.found)
        if self.folder.is_current(identity_of(plan.records, subjects)):
            _log.info("the results are up to date")
            rows = relocated(self.folder.info or {}, self.folder.location, plan.records)
        else:
            keys = [one.record.key for one in plan.records]
            self.folder.reopen(plan.recipe, keys, [one.name for one in plan.outputs if one.width])
            rows = self._compute_and_write(plan, subjects)

        self._log_gaps(Records.of(rows["records"]))
        for name, shares in QualitySummary(rows).by_record():
            _log.debug("%s: %s", name, shares)
        info = {
            **rows,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "recipe": plan.recipe.settings(),
            "sources": [str(location) for location in self.found.locations],
            "computed": {"tasks": self._computed.tasks, "windows": self._computed.windows},
            "timings": {name: round(seconds, 3) for name, seconds in self._timings.items()},
            "failed": [asdict(failure) for failure in self._failures],
            "passed_over": [asdict(record) for record in self._passed_over],
            "unmatched_metadata": list(subjects.unmatched),
        }
        return self.folder.close(info)

    @property
    def _is_portable(self) -> bool:
        """A user's feature may read this process's variables, and a URL its settings."""
        places = (*self.found.locations, self.corpus, self.folder.location)
        is_registered = bool(self.recipe.features and parse_features(self.recipe.features).version)
        return all(place.is_local for place in places) and not is_registered

    def _prepare(self, damaged: Collection[Key] = ()) -> tuple[Plan, Subjects]:
        with self._timed("ingest"):
            ingested = ingest_records(
                self.found,
                self.corpus,
                self.recipe.reading,
                self.workers,
                self.folder.overwrite,
                damaged=damaged,
            )
        self._failures = list(ingested.failures)
        self._passed_over = list(ingested.passed_over)
        if not ingested.records:
            raise self._nothing_to_show(self.recipe)
        with self._timed("planning"):
            plan = make_plan(ingested.records, self.recipe)
        self._passed_over += plan.passed_over
        log_some(logging.WARNING, [f"passed over {record}" for record in plan.passed_over])
        self._failures += plan.failures
        if not plan.series:
            raise self._nothing_to_show(plan.recipe)
        return plan, gather_subjects(ingested.records, list(self.found.records), self.metadata)

    def _compute_and_write(self, plan: Plan, subjects: Subjects) -> dict[str, Any]:
        out = self.folder.location
        parts = Parts(out / layout.PARTS)
        self.workers.meanwhile(partial(import_module, "gpusym.engine.assembly"))  # It loads Arrow.
        faults = self._compute(plan, parts)
        if damaged := self._mendable(faults):
            plan, subjects = self._prepare(damaged)
            faults = self._compute(plan, parts)
        causes = {fault.record: fault.cause for fault in faults}
        self._failures += (
            Failure(*key, causes[key]) for key in self.found.records if key in causes
        )
        contents = Contents([one for one in plan.records if one.record.key not in causes], parts)
        said = zip(contents.records, contents.warnings, strict=True)
        remarks = [(one.record, text) for one, texts in said for text in texts]
        log_remarks(logging.WARNING, remarks)
        _warn_of_outliers(contents)
        if not contents.rows.any():
            parts.keep_only(one for one in plan.records if Contents([one], parts).rows.any())
            lines = [f"{'/'.join(record.key)}: {text}" for record, text in remarks[:1]]
            raise self._nothing_to_show(plan.recipe, lines)
        with self._timed("writing"):
            from gpusym.engine.assembly import assemble

            threads = self.workers.threads
            qualities = retrying(lambda: assemble(out, contents, plan.outputs, subjects, threads))
            parts.keep_only(plan.records)
            return describe_rows(out, contents, plan.outputs, subjects, qualities)

    def _compute(self, plan: Plan, parts: Parts) -> list[Fault]:
        with self._timed("features"):
            computed = compute_missing(plan, parts, self.workers, afresh=self.folder.afresh)
        self._computed.tasks += computed.tasks
        self._computed.windows += computed.windows
        self._timings["in_tasks"] = self._timings.get("in_tasks", 0) + computed.seconds
        return computed.faults

    def _mendable(self, faults: list[Fault]) -> Collection[Key]:
        """The damaged records whose files we have, so that they can be ingested again."""
        causes = {
            fault.record: fault.cause
            for fault in faults
            if fault.damaged and isinstance(self.found.records[fault.record], RecordSource)
        }
        lines = [f"{cause}; ingesting its record again" for cause in dict.fromkeys(causes.values())]
        log_some(logging.WARNING, lines)
        return set(causes)

    def _log_gaps(self, records: Records | None = None) -> None:
        if records and not all(rows := records.field("rows")):
            empty = ["/".join(key) for key, n in zip(records.keys(), rows, strict=True) if not n]
            log_some(logging.WARNING, [f"{name} has no whole window, so no rows" for name in empty])
        log_some(logging.WARNING, [f"failed: {failure}" for failure in self._failures])

    def _nothing_to_show(self, recipe: Recipe, warnings: Sequence[str] = ()) -> NoWindowsError:
        self._log_gaps()
        total = len(self.found.records) + len(self.found.damaged)
        if len(self._failures) == total:
            return NoWindowsError(f"every record failed, the first with: {self._failures[0]}")
        if len(self._failures) + len(self._passed_over) == total:
            return NoWindowsError(f"no record can be analysed; {self._passed_over[0]}")
        where = f" in an episode of {' or '.join(recipe.rhythms)}" if recipe.rhythms else ""
        hint = warnings[0] if warnings else "`gpusym info` shows what the records hold"
        return NoWindowsError(
            f"no record has a whole window (--window {recipe.window}) of the {recipe.series} "
            f"series{where}; {hint}"
        )

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._timings[stage] = self._timings.get(stage, 0) + time.perf_counter() - began


def _warn_of_outliers(contents: Contents) -> None:
    """One such window in hundreds is to be expected of any Holter recording."""
    notable = (100 * contents.outlying >= contents.rows.clip(min=1)).nonzero()[0].tolist()
    counts = [
        f"{'/'.join(contents.records[n].record.key)}: {contents.outlying[n]} of {contents.rows[n]}"
        for n in notable[:3]
    ]
    if notable:
        more = f"; and {len(notable) - 3:,} more records" if len(notable) > 3 else ""
        _log.warning("%s", outlier_warning(f"some windows ({'; '.join(counts)}{more})"))
