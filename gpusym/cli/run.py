"""``gpusym run``"""

import time
from typing import Annotated, Any

from gpusym.cli.options import (
    SOME_RECORDS_FAILED,
    BackendName,
    Scheduler,
    Sources,
    WorkerCount,
    with_settings,
)
from gpusym.cli.signatures import Option
from gpusym.cli.summaries import print_failures, print_results
from gpusym.cli.wording import print_rows, spell_seconds
from gpusym.wording import spell_bytes


@with_settings
def run(
    sources: Sources,
    out: Annotated[
        str, Option("-o", "--out", metavar="OUT", help="The folder or URL for the results.")
    ],
    recipe: Annotated[
        str | None, Option(metavar="FILE", help="The settings in TOML; flags override it.")
    ] = None,
    corpus: Annotated[
        str | None, Option(metavar="PATH", help="Share a corpus. [default: OUT/corpus.zarr]")
    ] = None,
    backend: BackendName = "auto",
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[
        bool,
        Option("--overwrite", help="Replace another run in OUT, or compute a finished one afresh."),
    ] = False,
    report: Annotated[bool, Option(help="Write OUT/report.html.")] = True,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only estimate windows, tasks, disk and time.")
    ] = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Ingest records where needed, then compute features.

    The same command continues an interrupted run, and adds records that are new in a source.

    \b
    Examples:
      gpusym run mitdb cudb -o out --resample 250
      gpusym run physionet:fantasia -o hr --series nn -f words:symbols=rise,length=8,as=words
      gpusym run vfdb -o vt --rhythm VT --window 14s -f apen:r=0.1/0.2 -f lzc
    """
    began = time.monotonic()
    if dry_run:
        _print_estimate(sources, recipe, settings, backend, workers, scheduler)
        return

    from gpusym import pipeline

    results = pipeline.run(
        sources,
        out,
        recipe=recipe,
        corpus=corpus,
        backend=backend,
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        report=report,
        **settings,
    )
    print(f"Finished in {spell_seconds(time.monotonic() - began)}.")
    print_results(results)
    if results.failures:
        raise SystemExit(SOME_RECORDS_FAILED)


def _print_estimate(
    sources: list[str], recipe: str | None, settings: dict[str, Any], *resources: Any
) -> None:
    from gpusym import pipeline
    from gpusym.workers import Resources

    size, workers = pipeline.dry_run(sources, recipe, settings, Resources(*resources))
    disk = f"corpus {spell_bytes(size.corpus_bytes)}, results {spell_bytes(size.result_bytes)}"
    stages = (
        f"ingest {spell_seconds(size.ingest_seconds)}, "
        f"features {spell_seconds(size.feature_seconds)}"
    )
    print("A run from scratch would take, besides start-up and the report (nothing was written):")
    print_rows(
        [
            ("Records", f"{size.records:,}"),
            ("Windows", f"{'' if size.exact else 'about '}{size.windows:,}"),
            ("Tasks", f"{size.tasks:,}"),
            ("Workers", workers),
            ("Disk", f"about {spell_bytes(size.corpus_bytes + size.result_bytes)} ({disk})"),
            (
                "Time",
                f"about {spell_seconds(size.ingest_seconds + size.feature_seconds)} ({stages})",
            ),
        ]
    )
    print_failures(size.failures, "would fail")
