"""The choices that settle how a file is read."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from gpusym.errors import UsageError, unknown_name
from gpusym.readers.spelling import separator_named
from gpusym.readers.units import check_units
from gpusym.setting import NAME, NUMBER, SWITCH, TEXT, WHOLE, setting

NO_ANNOTATOR = "none"
"""As an annotator, leaves the annotation files unread."""

_CONTENTS = ("rr", "beats", "ecg")
_USUAL_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1251", "gbk", "cp932")
_BY_FORMAT = {
    "wfdb": ("allow_truncated", "beat_annotator", "rhythm_annotator"),
    "edf": ("allow_truncated", "rhythm_annotator"),
    "fit": (),
    "loaded": (),
    "ishne": ("allow_truncated", "beat_annotator"),
}

_option = partial(setting, role="reading")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read records. A field left at None is inferred from each file."""

    allow_truncated: bool = _option(
        SWITCH, None, "Take what there is of a signal file that is cut short.", default=False
    )
    beat_annotator: str | None = _option(
        TEXT, "SUFFIX", "The annotation file to take beats from, or none."
    )
    rhythm_annotator: str | None = _option(
        TEXT,
        "SUFFIX",
        "The annotation file to take rhythms from; edf for EDF+'s own; or none.",
    )

    # The rest apply to text files, spreadsheets and arrays only.
    fs: float | None = _option(
        NUMBER, "HZ", "Tables: the sampling rate, where the file does not give it."
    )
    content: str | None = _option(TEXT, "rr|beats|ecg", "Tables: what the file holds.")
    units: str | None = _option(
        TEXT, "UNIT", "Tables: s, ms, us, ns, min, samples; V, mV, uV, adu; or as ms,uV."
    )
    encoding: str | None = _option(TEXT, "NAME", "Tables: the text encoding, such as cp1252.")
    separator: str | None = _option(
        TEXT, "CHAR", "Tables: a character, or tab, space, comma, semicolon, bar."
    )
    decimal: str | None = _option(TEXT, ".|,", "Tables: the decimal mark.")
    skip_rows: int | None = _option(WHOLE, "N", "Tables: lines to pass over at the top.")
    column: str | None = _option(
        NAME, "NAME", "Tables: the intervals' column, or the leads', by name or from 1."
    )
    time_column: str | None = _option(
        NAME, "NAME", "Tables: the time column, by name or from 1, or none."
    )
    sheet: str | None = _option(NAME, "NAME", "Tables: the worksheet, by name or from 1.")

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
        separator_named(self.separator)
        check_units(self.units)

    def affecting(self, file_format: str) -> dict[str, Any]:
        """The fields that can change how a record of this format is read.

        >>> ReadOptions(fs=250).affecting("edf")
        {'allow_truncated': False, 'rhythm_annotator': None}
        """
        values = vars(self)
        if file_format in _BY_FORMAT:
            return {name: values[name] for name in _BY_FORMAT[file_format]}
        return {name: value for name, value in values.items() if name not in _BY_FORMAT["wfdb"]}
