"""``gpusym ingest``"""

from typing import Annotated, Any

import typer

from gpusym.cli.options import (
    SOME_RECORDS_FAILED,
    Scheduler,
    Sources,
    WorkerCount,
    with_reading_options,
)
from gpusym.cli.summaries import print_failures
from gpusym.cli.wording import counted, spell_seconds


@with_reading_options
def ingest(
    sources: Sources,
    corpus: Annotated[
        str, typer.Option("-o", "--out", metavar="CORPUS", help="The corpus to make or add to.")
    ],
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace records of the same name from elsewhere.")
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Store records in a Zarr corpus that many runs can share.

    Records that are already there, unchanged, are skipped.

    \b
    Examples:
      gpusym ingest nsrdb chfdb -o holter.zarr
      gpusym run holter.zarr -o out
    """
    from gpusym import pipeline
    from gpusym.workers import Resources

    resources = Resources("numba", workers, scheduler)
    ingested = pipeline.ingest(sources, corpus, reading, resources, overwrite=overwrite)
    records = ingested.records
    print(
        f"{corpus} holds {counted(len(records), 'record')} from these sources, with "
        f"{spell_seconds(sum(record.seconds for record in records))} of recording: "
        f"{ingested.read:,} read, {len(records) - ingested.read:,} unchanged."
    )
    print_failures(ingested.failures)
    if ingested.failures:
        raise typer.Exit(SOME_RECORDS_FAILED)
