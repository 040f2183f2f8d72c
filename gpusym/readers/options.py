"""The choices that settle how a file is read."""

import math
from dataclasses import dataclass
from typing import Any

from gpusym.errors import UsageError, unknown_name

NO_ANNOTATOR = "none"
"""As an annotator, leaves the annotation files unread."""

_CONTENTS = ("rr", "beats", "ecg")
_USUAL_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1251", "gbk", "cp932")
_BY_FORMAT = {
    "wfdb": ("allow_truncated", "beat_annotator", "rhythm_annotator"),
    "edf": ("allow_truncated",),
    "ishne": ("allow_truncated", "beat_annotator"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read records. A field left at None is inferred from each file."""

    allow_truncated: bool = False
    beat_annotator: str | None = None
    rhythm_annotator: str | None = None

    # The rest apply to text files, spreadsheets and arrays only.
    fs: float | None = None
    content: str | None = None
    units: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    column: str | None = None
    time_column: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.fs is not None and not 0 < self.fs < math.inf:
            raise UsageError(f"--fs must be a positive number of samples a second, not {self.fs}")
        self._check_table_fields()

    def _check_table_fields(self) -> None:
        if self.content not in (None, *_CONTENTS):
            raise unknown_name("--content", str(self.content), _CONTENTS)
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise UsageError(f"--skip-rows must be 0 or more, not {self.skip_rows}")
        if self.encoding is not None:
            try:
                "0".encode(self.encoding)
            except (LookupError, ValueError):
                raise unknown_name("--encoding", self.encoding, _USUAL_ENCODINGS) from None
        if self.separator is not None or self.units is not None:
            # The table readers import this module.
            from gpusym.readers.tables import dialect, units

            dialect.separator_named(self.separator)
            units.check_units(self.units)

    def affecting(self, file_format: str) -> dict[str, Any]:
        """The fields that can change how a record of this format is read.

        >>> ReadOptions(fs=250).affecting("edf")
        {'allow_truncated': False}
        """
        values = vars(self)
        if file_format in _BY_FORMAT:
            return {name: values[name] for name in _BY_FORMAT[file_format]}
        return {name: value for name, value in values.items() if name not in _BY_FORMAT["wfdb"]}
