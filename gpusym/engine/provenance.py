"""What run.json says of a run: enough to repeat it, and to tell whether its inputs have changed."""

import platform
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from typing import Any

from gpusym._version import __version__
from gpusym.engine.parts import Parts
from gpusym.engine.plan import Track
from gpusym.engine.subjects import Subjects
from gpusym.features import Output
from gpusym.results import Column, layout
from gpusym.storage import Location
from gpusym.storage.digests import digest_of, digest_of_file

_PACKAGES = ("numpy", "numba", "dask", "wfdb", "sleepecg")


def identity_of(tracks: Sequence[Track], subjects: Subjects) -> str:
    """The same exactly when the table and the vectors would be."""
    facts = [(name, sorted(column.items())) for name, column in subjects.columns.items()]
    return digest_of([track.key for track in tracks], facts)


def describe_rows(
    out: Location,
    tracks: Sequence[Track],
    outputs: Sequence[Output],
    subjects: Subjects,
    parts: Parts,
) -> dict[str, Any]:
    """Describe the table and the vectors that have just been written, and how they came about."""
    records = _records(out, tracks, parts)
    windows: Counter[tuple[str, str]] = Counter()
    for track in tracks:
        for part, entry in parts.covering(track):
            windows[part.backend, part.device] += entry.rows
    columns = [Column(o.name, o.width, o.dtype, o.feature, dict(o.params)) for o in outputs]
    return {
        "identity": identity_of(tracks, subjects),
        "table_digest": digest_of_file(out / layout.TABLE),
        "rows": sum(record["rows"] for record in records),
        "outputs": [asdict(column) for column in columns],
        "subject_columns": list(subjects.columns),
        "versions": {
            "gpusym": __version__,
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "backends": [
            {"backend": backend, "device": device, "windows": count}
            for (backend, device), count in sorted(windows.items())
        ],
        "records": records,
    }


def relocated(info: dict[str, Any], out: Location, tracks: Sequence[Track]) -> dict[str, Any]:
    """An earlier description of the same rows, whose corpus may have moved since."""
    corpora = {track.record.key: _corpus_of(track, out) for track in tracks}
    records = [
        {**one, "corpus": corpora[one["database"], one["record"]]} for one in info["records"]
    ]
    return {**info, "records": records}


def _corpus_of(track: Track, out: Location) -> str | None:
    """None stands for the run's own corpus, so that the folder can be moved."""
    corpus = track.record.location.parent.parent
    return None if corpus == out / layout.CORPUS else str(corpus)


def _records(out: Location, tracks: Sequence[Track], parts: Parts) -> list[dict[str, Any]]:
    described: dict[tuple[str, str], dict[str, Any]] = {}
    for track in tracks:
        record = track.record
        summary = described.setdefault(
            record.key,
            {
                "database": record.database,
                "record": record.name,
                "rows": 0,
                "seconds": record.seconds,
                "files": list(record.origin.files),
                "fingerprint": record.fingerprint,
                "corpus": _corpus_of(track, out),
                "beats": None,
                "rhythms": record.rhythms and record.rhythms.origin,
                "notes": list(record.notes),
                "warnings": list(record.warnings),
            },
        )
        for _, entry in parts.covering(track):
            summary["rows"] += entry.rows
            summary["beats"] = entry.beats
        summary["warnings"] += parts.warnings(track)
    return list(described.values())
