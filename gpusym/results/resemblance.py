"""What gpusym's loose files look like, for those that no ledger lists.

The first release kept no ledger, and copying a folder may lose one. Resemblance proves nothing, so
a file that is known only by it is set aside and never removed.
"""

import csv
import io
import re
from functools import partial

from gpusym.errors import DamagedDataError
from gpusym.results import layout
from gpusym.storage import Location
from gpusym.storage.location import LEDGER_NAME

_HEAD = 1 << 12
_LARGEST_TABLE = 1 << 26
_LONGEST_LINE = 1 << 16
_FIRST_LINE = re.compile(rb"[\d-]+ [\d:,]+ (DEBUG gpusym \d|INFO records found: )")
_LINE = re.compile(rb"\d{4}-\d\d-\d\d [\d:,]+ | +\| ")
_COMPARISON_HEADERS = {
    "groups.csv": "group,subjects,windows",
    "summary.csv": "feature,level,group,n,mean,sd,median,ci_low,ci_high,",
    "tests.csv": "feature,level,reference,group,n_reference,n_group,difference,",
    "roc.csv": "feature,level,reference,group,n_reference,n_group,auc,",
    "histograms.csv": "level,reference,group,t,chi2",
    "distances.csv": "kind,reference,group,mean,sd,n",
    "distance_tests.csv": "reference,group,n_reference,n_group,between,within,p,",
    "added_value.csv": "feature,reference,group,n_reference,n_group,baseline,baseline_auc,",
}
ALWAYS_COMPARED = ("groups.csv", "summary.csv", "tests.csv", "roc.csv")
_WARNINGS = (
    *(b"Too few subjects", b"The groups differ", b"Subjects in more than one"),
    *(b"Only each record's first", b"Records left out", b"Subjects with no", b"Nothing can be"),
)


def like_info(file: Location) -> bool:
    """Whether a run.json that can't be read as a run's is a damaged one, rather than another's."""
    if file.is_folder():
        return False
    if re.search(rb'gpusym-results|"table_digest"', file.read()):
        return True
    try:
        file.read_json()
    except DamagedDataError:
        return like_log(file.parent / layout.LOG) and (file.parent / layout.LOG).size() > 0
    return False


def like_log(file: Location) -> bool:
    """Whether a log begins as a run begins it, and has no one's notes at its end."""
    if not file.exists() or file.is_folder():
        return False
    size = file.size()
    last = file.read_range(max(0, size - _LONGEST_LINE), size).splitlines()[-1:]
    return not last or bool(_FIRST_LINE.match(file.read(_HEAD)) and _LINE.match(last[0]))


def like_table(file: Location) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with file.open() as stream:
            names = pq.read_schema(stream).names
    except (pa.ArrowException, OSError, ValueError):
        return False
    return names[:3] == list(layout.WINDOW_COLUMNS[:3])


def is_sound_parquet(file: Location) -> bool:
    """Whether all of a file reads as Parquet, as it does after an edit and seldom after damage."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with file.open() as stream:
            for _ in pq.ParquetFile(stream, page_checksum_verification=True).iter_batches():
                pass
    except (pa.ArrowException, OSError, ValueError):
        return False
    return True


def like_report(file: Location) -> bool:
    size = file.size()
    end = file.read_range(max(0, size - _HEAD), size)
    return b"<footer>Written by gpusym " in end and end.rstrip().endswith(b"</html>")


def like_comparison(file: Location) -> bool:
    """One table or drawing could be anyone's, so each counts only as part of a whole comparison."""
    folder = file.parent
    if (folder / LEDGER_NAME).exists() or not all(map(partial(_has, folder), ALWAYS_COMPARED)):
        return False
    if file.name in _COMPARISON_HEADERS:
        return _has(folder, file.name)
    head = file.read(_HEAD)
    if file.name == "warnings.txt":
        return head.startswith(_WARNINGS)
    is_tree = head.startswith(b"(") if file.name == "tree.nwk" else _is_drawing(head)
    return is_tree and _has(folder, "distances.csv")


def like_study(file: Location) -> bool:
    """A study that was interrupted has left figures and runs, but no table."""
    if file.name.endswith(".csv"):
        return _is_table(file, "quantity,paper,ours,n")
    runs = file.parent / "runs"
    has_runs = any((runs / name / layout.INFO).exists() for name in runs.names())
    return has_runs and _is_drawing(file.read(_HEAD))


def _is_drawing(head: bytes) -> bool:
    """Ours are four inches wide: 288 points, or 800 pixels."""
    has_our_width = b' width="288pt"' in head or head[12:20] == b"IHDR" + (800).to_bytes(4)
    return has_our_width and b"Matplotlib v" in head


def _has(folder: Location, table: str) -> bool:
    return _is_table(folder / table, _COMPARISON_HEADERS[table])


def _is_table(file: Location, header: str) -> bool:
    try:
        text = file.read(_LARGEST_TABLE).decode("utf-8-sig")
        return text.startswith(header) and len(set(map(len, csv.reader(io.StringIO(text))))) == 1
    except (OSError, ValueError, csv.Error):
        return False
