"""What a file's suffix says that it may be."""

from gpusym.readers.containers import FORMAT_BY_SUFFIX as CONTAINERS
from gpusym.readers.paths import split_suffix
from gpusym.readers.wfdb.annotators import USUAL_ANNOTATORS

SIGNED = {"edf": "edf", "bdf": "edf", "ishne": "ishne"}
"""What such a file is meant to be, so that a damaged one fails by name and is not passed over."""

ISHNE = ("ecg", "ann")
WFDB_SIGNALS = (".dat", ".mat")

NEVER_RECORDINGS = frozenset(
    "7z bak bib bz2 c css doc docx gif gz hea- htm html ipynb jpeg jpg js json log m md md5 "  # noqa: SIM905
    "pdf png ps py r rar rtf sh shtml svg tar tgz tif tiff toml wav xml xws xz yaml yml zip".split()
)
NEVER_ANNOTATIONS = NEVER_RECORDINGS.union(
    ("", "hea", "dat", "acq", "txt", "csv", "tsv", "xlsx", "npy", "parquet"), SIGNED, CONTAINERS
)

ADVICE = {
    "zip": "an archive; to read it, give the file itself as a source",
    **dict.fromkeys(
        ("7z", "rar", "tar", "tgz"), "an archive of a kind that is not read; unpack it first"
    ),
    "acq": "a BIOPAC file, which is not read; in AcqKnowledge save it as EDF or MATLAB, "
    "or convert it with bioread's acq2mat",
}
"""Files that may well hold recordings, and how to get at them."""

_NEVER_TABLES = (NEVER_RECORDINGS - {"gz"}).union(
    ("", "hea", "dat"), USUAL_ANNOTATORS, ISHNE, SIGNED, CONTAINERS
)


def table_stem(name: str) -> str | None:
    """The name of the record in a file, if its suffix is a table's."""
    # Most runs meet only these suffixes, and start sooner without the table readers.
    if split_suffix(name)[1] in _NEVER_TABLES:
        return None
    from gpusym.readers import tables

    return tables.table_stem(name)


def may_be_signed(name: str) -> bool:
    """Whether a file's first bytes are worth a look for the signature of EDF or ISHNE."""
    suffix = split_suffix(name)[1]
    return suffix != "hea" and suffix not in NEVER_RECORDINGS and not table_stem(name)
