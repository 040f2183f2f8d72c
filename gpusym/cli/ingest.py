"""``gpusym ingest``"""

from typing import Annotated, Any

from gpusym.cli.options import (
    SOME_RECORDS_FAILED,
    Scheduler,
    Sources,
    WorkerCount,
    with_reading_options,
)
from gpusym.cli.signatures import Option
from gpusym.cli.summaries import print_failures
from gpusym.cli.wording import counted, spell_seconds


@with_reading_options
def ingest(
    sources: Sources,
    corpus: Annotated[
        str, Option("-o", "--out", metavar="CORPUS", help="The corpus to make or add to.")
    ],
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[
        bool,
        Option(
            "--overwrite", help="Replace records from elsewhere, richer ones too, and mend damage."
        ),
    ] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Store records in a Zarr corpus that many runs can share.

    Records that are already there, unchanged, are skipped. Files that have become poorer, as when
    a signal file was deleted, never replace the stored record without --overwrite.

    \b
    Examples:
      gpusym ingest nsrdb chfdb -o holter.zarr
      gpusym run holter.zarr -o out
    """
    from gpusym import pipeline
    from gpusym.workers import Resources

    resources = Resources("numba", workers, scheduler)
    ingested = pipeline.ingest(sources, corpus, reading, resources, overwrite=overwrite)
    records, kept = ingested.records, len(ingested.kept)
    stand_ins = f", {kept:,} kept although their files have become poorer" if kept else ""
    print(
        f"{corpus} holds {counted(len(records), 'record')} from these sources, with "
        f"{spell_seconds(sum(record.seconds for record in records))} of recording: "
        f"{ingested.read:,} read, {len(records) - ingested.read - kept:,} unchanged{stand_ins}."
    )
    print_failures(ingested.failures)
    if ingested.failures:
        raise SystemExit(SOME_RECORDS_FAILED)
