"""Where the real recordings of the tests and the benchmarks are. ``make data`` builds them."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]

FOLDERS = (
    *("mitdb", "svdb", "cudb", "vfdb", "nsrdb", "chfdb", "fantasia", "afdb", "chf2db-rr"),
    *("formats/text", "chfdb-excerpt", "nsrdb-excerpt"),
)


def home() -> Path:
    """The folder that ``make data`` fills."""
    return Path(os.environ.get("GPUSYM_TEST_DATA") or CHECKOUT / "data")


def find_data() -> Path:
    """That folder or, failing it, one that several checkouts share."""
    shared = CHECKOUT.parent / "shared" / "data"
    is_settled = os.environ.get("GPUSYM_TEST_DATA") or not lack(home()) or lack(shared)
    return home() if is_settled else shared


def lack(data: Path) -> str:
    """What to tell someone whose folder is not whole; nothing if it is."""
    absent = [name for name in FOLDERS if not (data / name).is_dir()]
    if not absent:
        return ""
    what = "the real recordings" if len(absent) == len(FOLDERS) else ", ".join(absent)
    return f"{data} lacks {what}; run `make data`, or set GPUSYM_TEST_DATA"
