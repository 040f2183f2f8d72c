"""What the ``run``, ``ingest`` and ``info`` commands do."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gpusym.corpus import Corpus
from gpusym.engine.attempt import Run
from gpusym.engine.folder import hold_folder
from gpusym.engine.head_start import head_start
from gpusym.engine.logfile import logging_to
from gpusym.engine.subjects import read_subjects
from gpusym.errors import GpusymError, UsageError
from gpusym.ingest.sources import Source, find_records
from gpusym.ingest.stage import Ingested, ingest_records
from gpusym.ingest.vanished import with_vanished
from gpusym.recipe.loader import build_recipe
from gpusym.results import Results, layout, open_results
from gpusym.results.reader import damage_in
from gpusym.storage import Location
from gpusym.workers import Resources, open_workers
from gpusym.workers.faults import log_some

if TYPE_CHECKING:
    import wfdb

    from gpusym.engine.dry_run import Estimate

_log = logging.getLogger(__name__)


def run(
    sources: "Source | wfdb.Record | Iterable[Source | wfdb.Record]",
    out: str | os.PathLike[str],
    *,
    features: str | Sequence[str] | None = None,
    series: str | None = None,
    window: int | str | None = None,
    step: int | str | None = None,
    channels: int | str | Sequence[int | str] | None = None,
    resample: float | None = None,
    smooth: int | None = None,
    rhythms: str | Sequence[str] | None = None,
    metadata: str | os.PathLike[str] | None = None,
    recipe: str | os.PathLike[str] | None = None,
    corpus: str | os.PathLike[str] | None = None,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    overwrite: bool = False,
    report: bool = True,
    **settings: Any,
) -> Results:
    """Compute features of every window of some recordings, as ``gpusym run`` does.

    The recordings are read once into a store, the corpus, and the results are written to ``out``.
    Calling it again continues an interrupted run, or adds new records to a finished one.

    Parameters
    ----------
    sources : path, URL, wfdb.Record or a list of them
        Database folders, records, files, corpora, fsspec URLs or ``"physionet:NAME"``. A record
        that you have read with wfdb goes into the database ``loaded``, under its ``record_name``.
        It has no annotations, so its beats are detected.
    out : path or URL
        The folder for the results.
    features : str or sequence of str, optional
        Specs such as ``"apen:m=2,r=0.2"``. By default, a useful set for the series.
    series : {"ecg", "nn", "rr"}, optional
        Samples, normal-to-normal intervals or all intervals. By default ``"ecg"``, or ``"nn"``
        where no record has a signal.
    window, step : int or str, optional
        A count (5000), a duration (``"20s"``) or ``"all"``. By default windows are 20 s of ECG or
        all the intervals, and do not overlap.
    channels : str, int or a sequence of them, optional
        Names, numbers or ``"all"``. By default, the first ECG lead.
    resample : float, optional
        Bring every ECG to this rate, in Hz, so that databases can be compared.
    smooth : int, optional
        Then take a moving average of so many points.
    rhythms : str or sequence of str, optional
        Analyse only episodes with these labels, such as ``"AFIB"``.
    metadata : path or URL, optional
        A CSV or xlsx table of subjects, joined by record.
    recipe : path or URL, optional
        A TOML file of these settings. Keywords override it.
    corpus : path or URL, optional
        Where to keep the corpus, so that runs can share it. By default, in ``out``.
    backend : {"auto", "cuda", "numba", "numpy"}
        Where to compute. A named back end that can't run is an error.
    workers : int, optional
        The most cores, and GPUs, to use; by default, all.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    client : distributed.Client, optional
        Or a client of one.
    overwrite : bool
        Replace a different run in ``out``, or compute a finished one afresh. Files that gpusym did
        not write are never replaced.
    report : bool
        Also write report.html.
    **settings : str, number or sequence
        Any other setting of a recipe, such as ``preset="hrv"``, ``fs=250`` or ``ectopic="auto"``.

    Returns
    -------
    Results
        Records that failed are logged and listed in its ``failures``; they raise no error.

    Examples
    --------
    >>> settings = {"series": "nn", "features": ["sdnn", "sampen"]}  # doctest: +SKIP
    >>> results = run("gpusym-demo/synthetic", "out", **settings)  # doctest: +SKIP
    >>> len(results.table), results.scalars  # doctest: +SKIP
    (24, ('sdnn', 'sampen'))
    """
    given = {
        "features": features,
        "series": series,
        "window": window,
        "step": step,
        "channels": channels,
        "resample": resample,
        "smooth": smooth,
        "rhythms": rhythms,
        "metadata": metadata,
    }
    chosen = build_recipe(Location.of(recipe) if recipe else None, {**given, **settings})
    resources = Resources(backend, workers, scheduler, client)
    location = Location.of(out)
    store = Location.of(corpus) if corpus else location / layout.CORPUS
    _require_apart(store, location)
    subjects = read_subjects(chosen)
    found = find_records(sources, chosen.reading, signals=chosen.needs_signals)

    with (
        head_start(chosen, resources),
        open_workers(resources) as pool,
        hold_folder(location, overwrite) as folder,
    ):
        if not overwrite:
            found = with_vanished(found, store, folder.records())
        folder.admit(chosen, found)
        with logging_to(location / layout.LOG):
            found.log()
            _log.info("using %s", pool.describe())
            pool.require_storage(location, found.landmarks)
            results = Run(found, chosen, subjects, folder, store, pool).finish()
            _remove_stale_distances(results)
            if report:
                _write_report(results)
    return results


def dry_run(
    sources: Iterable[Source], recipe: str | None, settings: Mapping[str, Any], resources: Resources
) -> tuple["Estimate", str]:
    """Estimate a run without writing to its folder, and say which workers it would have."""
    from gpusym.engine.dry_run import estimate

    chosen = build_recipe(Location.of(recipe) if recipe else None, settings)
    read_subjects(chosen)  # A fault in it should show now, not tonight.
    found = find_records(sources, chosen.reading, signals=chosen.needs_signals)
    with open_workers(resources) as pool:
        return estimate(found, chosen, pool), pool.describe()


def ingest(
    sources: Iterable[Source],
    corpus: str,
    reading: Mapping[str, Any],
    resources: Resources,
    *,
    overwrite: bool = False,
) -> Ingested:
    """Store records in a corpus, skipping those that are there unchanged."""
    options = build_recipe(None, reading).reading
    found = find_records(sources, options)
    if len(found.in_files) < len(found.records):
        raise UsageError("a corpus needs no ingesting; give it to `gpusym run` as a source")
    found.log()
    with open_workers(resources) as pool:
        ingested = ingest_records(
            found, Location.of(corpus), options, pool, overwrite, force=overwrite
        )
    log_some(logging.WARNING, [f"failed: {failure}" for failure in ingested.failures])
    if not ingested.records:
        raise GpusymError(f"every record failed, the first with: {ingested.failures[0]}")
    return ingested


def find_damage(location: Location) -> list[str] | None:
    """Check all that a corpus or a run stores. None means that ``location`` is neither."""
    if corpus := Corpus.find(location):
        return list(corpus.damage())
    if not layout.read_info(location):
        return None

    from gpusym.analysis import distances

    own_corpus = find_damage(location / layout.CORPUS) or []
    return [*damage_in(open_results(location)), *distances.damage_in(location), *own_corpus]


def _require_apart(corpus: Location, out: Location) -> None:
    stores = (out / name for name in (layout.VECTORS, layout.DISTANCES))
    if out.is_within(corpus) or any(map(corpus.is_within, stores)):
        raise UsageError("the corpus and the results need different folders")


def _remove_stale_distances(results: Results) -> None:
    if (results.location / layout.DISTANCES).exists():
        from gpusym.analysis.distances import remove_if_stale

        remove_if_stale(results)


def _write_report(results: Results) -> None:
    from gpusym.report import write_report

    try:
        write_report(results)
    except Exception as error:
        # The night's results are safe, and a drawing must not make the run look failed.
        _log.debug("the report failed", exc_info=error)
        _log.warning("the results are complete, but the report could not be written: %s", error)
