"""The feature stage: run the tasks whose rows are not yet in a part."""

import logging
from dataclasses import dataclass

from gpusym import progress
from gpusym.engine.batches import Measure
from gpusym.engine.parts import Parts
from gpusym.engine.plan import Plan, Task
from gpusym.engine.task import Fault, Job, MismatchError, Outcome
from gpusym.workers import Workers
from gpusym.workers.faults import KILLS_WORKERS

_RECHECK_EVERY = 8
_log = logging.getLogger(__name__)


@dataclass
class Computed:
    """What this stage did: its tasks, their windows and time on the workers, and its faults."""

    faults: list[Fault]
    tasks: int = 0
    windows: int = 0
    seconds: float = 0.0


def compute_missing(plan: Plan, parts: Parts, workers: Workers, *, afresh: bool) -> Computed:
    """Compute what ``parts`` lacks of ``plan``, and add it."""
    computed = Computed([])
    pieces = [piece for record in plan.records for piece in parts.missing(record)]
    tasks = plan.tasks(pieces, workers.threads)
    if not tasks:
        return computed
    if kept := parts.of(plan.records):
        _log.info("tasks already done: %s; still to do: %s", f"{len(kept):,}", f"{len(tasks):,}")

    rechecked = frozenset((task[0].plan.key, task[0].first) for task in tasks[::_RECHECK_EVERY])
    measure = Measure(plan.features, plan.outputs, plan.recipe.seed)
    job = Job(plan.recipe, measure, workers.backend, parts.folder, rechecked, afresh)
    with progress.stage("Features", sum(map(_cost, tasks))) as advance:

        def done(task: Task, outcome: Outcome) -> None:
            for part in outcome.parts:
                parts.add(part)
                computed.windows += sum(entry.rows for entry in part.entries)
            computed.faults += outcome.faults
            computed.tasks += 1
            computed.seconds += outcome.seconds
            advance(_cost(task))

        try:
            lost = workers.run(job, tasks, done)
            apart = [(piece,) for task in lost if len(task) > 1 for piece in task]
            killers = [task for task in lost if len(task) == 1] + workers.run(job, apart, done)
        except MismatchError:
            parts.distrust("cuda")
            raise
    computed.faults += (Fault(task[0].plan.record.key, KILLS_WORKERS) for task in killers)
    return computed


def _cost(task: Task) -> int:
    return sum(piece.cost for piece in task)
