"""What run.json says of a run: enough to repeat it, and to tell whether its inputs have changed."""

import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusym._version import __version__
from gpusym.engine.contents import Contents
from gpusym.engine.plan import RecordPlan
from gpusym.engine.subjects import Subjects, describing_names
from gpusym.features import Output
from gpusym.results import Column, layout
from gpusym.results.records import Records
from gpusym.series import Quality
from gpusym.storage import Location
from gpusym.storage.digests import digest_of, digest_of_file

_PACKAGES = ("numpy", "scipy", "numba", "dask")


def identity_of(plans: Sequence[RecordPlan], subjects: Subjects) -> str:
    """The same exactly when the table and the vectors would be."""
    keys = [plan.record.key for plan in plans]
    facts = [(name, list(map(column.get, keys))) for name, column in subjects.columns.items()]
    return digest_of([plan.key for plan in plans], facts)


def describe_rows(
    out: Location,
    contents: Contents,
    outputs: Sequence[Output],
    subjects: Subjects,
    qualities: NDArray[np.int64],
) -> dict[str, Any]:
    """Describe the table and the vectors that have just been written, and how they came about."""
    columns = [Column(o.name, o.width, o.dtype, o.feature, dict(o.params)) for o in outputs]
    return {
        "identity": identity_of(contents.records, subjects),
        "table_digest": digest_of_file(out / layout.TABLE),
        "rows": int(contents.rows.sum()),
        "outputs": [asdict(column) for column in columns],
        "describing_columns": describing_names(outputs, subjects),
        "subject_columns": list(subjects.columns),
        "versions": {
            "gpusym": __version__,
            "python": platform.python_version(),
            **{name: _version_of(name) for name in _PACKAGES},
        },
        "backends": [
            {"backend": backend, "device": device, "windows": count}
            for (backend, device), count in sorted(contents.windows_by_backend.items())
        ],
        "records": _records(out, contents, qualities),
    }


def _version_of(package: str) -> str:
    """``metadata.version`` would parse whole licences and READMEs as email, for 5 ms a package."""
    installed = metadata.distribution(package)
    found = re.search(r"^Version: (\S+)", installed.read_text("METADATA") or "", re.MULTILINE)
    return found[1] if found else installed.version


def relocated(info: dict[str, Any], out: Location, plans: Sequence[RecordPlan]) -> dict[str, Any]:
    """An earlier description of the same rows, whose corpus may have moved since."""
    records, corpora = Records.of(info["records"]), _corpora(plans, out)
    if list(records.field("corpus")) == corpora:
        return info
    fields = {name: records.field(name) for name in records.names}
    return {**info, "records": Records({**fields, "corpus": corpora})}


def _corpora(plans: Sequence[RecordPlan], out: Location) -> list[str | None]:
    """None stands for the run's own corpus, so that the folder can be moved."""
    own = str(out / layout.CORPUS)
    return [None if url == own else url for url in (plan.record.corpus.url for plan in plans)]


def _records(out: Location, contents: Contents, qualities: NDArray[np.int64]) -> Records:
    records = [plan.record for plan in contents.records]
    later = zip(records, contents.warnings, strict=True)
    return Records(
        {
            "database": [record.database for record in records],
            "record": [record.name for record in records],
            "rows": contents.rows.tolist(),
            "seconds": [record.seconds for record in records],
            "files": [record.origin.files for record in records],
            "fingerprint": [record.fingerprint for record in records],
            "corpus": _corpora(contents.records, out),
            "beats": contents.beats,
            "tick_s": contents.ticks,
            "rhythms": [
                rhythms and rhythms.origin
                for rhythms in (plan.episodes or plan.record.rhythms for plan in contents.records)
            ],
            **{quality.name.lower(): qualities[:, quality].tolist() for quality in Quality},
            "notes": [record.notes for record in records],
            "warnings": [record.warnings + more for record, more in later],
        }
    )
