"""What a run would take, from the records' headers and a timed sample of the real work."""

import tempfile
from dataclasses import dataclass

from gpusym.backends import choose_cpu
from gpusym.corpus import StoredRecord
from gpusym.engine.batches import Measure
from gpusym.engine.parts import part_files
from gpusym.engine.plan import Piece, Plan, RecordPlan
from gpusym.engine.planner import make_plan
from gpusym.engine.task import Job
from gpusym.errors import GpusymError
from gpusym.ingest.preview import preview
from gpusym.ingest.sample import sample_ingest
from gpusym.ingest.sources import Found
from gpusym.readers import RecordSource
from gpusym.recipe.model import Recipe
from gpusym.results import Failure
from gpusym.storage import Location
from gpusym.workers import Workers

_SAMPLE_VALUES = 1 << 21
_REMOTE_SAMPLES = 3


@dataclass(frozen=True)
class Estimate:
    """A run from scratch. ``exact`` says whether the windows were counted or extrapolated."""

    records: int
    failures: tuple[Failure, ...]
    windows: int
    exact: bool
    tasks: int
    corpus_bytes: float
    result_bytes: float
    ingest_seconds: float
    feature_seconds: float


def estimate(found: Found, recipe: Recipe, workers: Workers) -> Estimate:
    """Plan the run, and time one typical record's share of it here, in a temporary folder."""
    # A remote record must be fetched to be looked at, so a few stand for all.
    remote = [source for source in found.in_files if not source.folder.is_local]
    unseen = set(remote) - set(remote[:: max(1, len(remote) // _REMOTE_SAMPLES)])
    chosen = [r for r in found.records.values() if isinstance(r, StoredRecord) or r not in unseen]
    seen = preview(chosen, recipe.reading)
    plan = make_plan(seen.records, recipe)
    failures = (*found.damaged, *seen.failures, *plan.failures)
    pieces = [Piece(one, 0, one.outline.slots) for one in plan.records if one.outline.slots]
    if not pieces:
        cause = f"the first fault is {failures[0]}" if failures else "all are too short"
        raise GpusymError(f"no record would give a window; {cause}")

    typical = sorted(pieces, key=lambda piece: piece.cost)[len(pieces) // 2].plan
    growth = len(found.records) / len(chosen)
    with tempfile.TemporaryDirectory(prefix="gpusym-") as scratch:
        folder = Location.of(scratch)
        source = found.records[typical.record.key]
        corpus_bytes = ingest_seconds = 0.0
        if isinstance(source, RecordSource):
            sample = sample_ingest(source, found.in_files, recipe.reading, folder / "corpus")
            typical = typical._replace(record=sample.record)
            corpus_bytes, ingest_seconds = sample.corpus_bytes, sample.seconds
        piece, rows, part_bytes, seconds = _sample_features(typical, plan, workers, folder)

    times = growth * sum(one.cost for one in pieces) / piece.cost
    rows_per_slot = 1 if plan.recipe.series == "ecg" else rows / piece.stop
    return Estimate(
        records=len(found.records),
        failures=failures,
        windows=round(growth * rows_per_slot * sum(one.stop for one in pieces)),
        exact=plan.recipe.series == "ecg" and not unseen,
        tasks=round(growth * len(plan.tasks(pieces, workers.threads))),
        corpus_bytes=corpus_bytes,
        result_bytes=2 * part_bytes * times,  # The parts, and the results made of them.
        ingest_seconds=ingest_seconds / min(workers.threads, len(found.records)),
        feature_seconds=seconds * times / workers.threads,
    )


def _sample_features(
    typical: RecordPlan, plan: Plan, workers: Workers, folder: Location
) -> tuple[Piece, int, float, float]:
    slots, values = typical.outline.slots, max(1, typical.outline.values)
    piece = Piece(typical, 0, min(slots, max(1, _SAMPLE_VALUES * slots // values)))
    # A short record stands in for the others that would share its task.
    task = (piece,) * min(len(plan.records), max(1, _SAMPLE_VALUES // piece.cost))
    measure = Measure(plan.features, plan.outputs, plan.recipe.seed)
    cpu = choose_cpu().name
    job = Job(plan.recipe, measure, cpu if workers.backend == "auto" else workers.backend, folder)
    job(task)  # The first time also loads or compiles the kernels.
    outcome = job(task)
    if outcome.faults:
        record = typical.record
        raise GpusymError(f"the sample failed: {Failure(*record.key, outcome.faults[0].cause)}")
    rows = outcome.parts[0].entries[0].rows
    return piece, rows, part_files(folder)[0].size() / len(task), outcome.seconds / len(task)
