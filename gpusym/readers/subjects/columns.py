"""Give the columns of a table of subjects their names and types."""

import logging
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from gpusym.errors import RecordError
from gpusym.readers.recording import SubjectValue
from gpusym.readers.subjects.comments import spell_nyha, spell_sex
from gpusym.readers.tables.grid.cells import Notation, is_missing
from gpusym.readers.tables.listings import Listing, squeezed

logger = logging.getLogger(__name__)

Values = list[SubjectValue | None]
"""A column's value in each row, or None where it is missing."""

_RESULT_COLUMNS = "database record channel start length start_s label status".split()  # noqa: SIM905
# The facts that headers give too, which a table then completes or corrects.
_SHARED_NAMES = {
    "age": "age",
    "ageyears": "age",
    "sex": "sex",
    "nyha": "nyha",
    "nyhaclass": "nyha",
}
# In a column of words, "none" and "?" may mean something.
_NO_TEXT = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL")
_MOST_GROUPS = 1000
_IDENTIFIER_NAME = re.compile(r"(^|.*[\W_])(?i:id|mrn|dx)|.*[a-z]I[Dd]")
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")


def typed_columns(
    listing: Listing, positions: Sequence[int], reserved: Collection[str], file: str
) -> dict[str, Values]:
    """The columns at these positions, by the names that they will have in the results."""
    names = _names({at: listing.header[at] for at in positions}, reserved, file)
    # Most columns repeat a few values, so each is read once, and known by its first line.
    lines = [line for line, _ in reversed(listing.rows)]
    firsts = {at: dict(zip(reversed(listing.texts[at]), lines, strict=True)) for at in positions}
    # A list of codes such as 59118001,164889003 is no number, whatever it looks like.
    numeric = [at for at in positions if not _IDENTIFIER_NAME.fullmatch(names[at])]
    notation = listing.notation((line, text) for at in numeric for text, line in firsts[at].items())
    columns = {}
    for at, name in names.items():
        meanings = _values(name, firsts[at], notation)
        columns[name] = list(map(meanings.get, listing.texts[at]))
    return columns


def _names(headers: dict[int, str], reserved: Collection[str], file: str) -> dict[int, str]:
    names: dict[int, str] = {}
    for at, header in headers.items():
        name = _SHARED_NAMES.get(squeezed(header), header)
        if name.lower() in _RESULT_COLUMNS or name in reserved:
            name = f"subject_{name}"
            logger.warning("%s: the results have their own %r, so yours is %r", file, header, name)
        if name in names.values():
            raise RecordError(f"two columns are named {name!r}; rename one")
        names[at] = name
    return names


def _values(name: str, lines: dict[str, int], notation: Notation) -> dict[str, SubjectValue]:
    """What each text in a column stands for, unless it is missing: floats if all are numbers."""
    present = [text for text in lines if not is_missing(text)]
    if name == "nyha":
        return {text: spell_nyha(text) or text for text in present}
    if name == "sex":
        # Codes such as 1 and 2 differ between studies, so they stay as they are.
        return {text: spell_sex(text) or text for text in present}
    is_identifier = _IDENTIFIER_NAME.fullmatch(name) or (
        name != "age" and any(map(_IDENTIFIER.fullmatch, present))
    )
    if present and not is_identifier:
        numbers = {
            text: number
            for text in present
            if (number := notation.number(text)) is not None and math.isfinite(number)
        }
        if len(numbers) == len(present):
            return dict(numbers)
        if 2 * len(numbers) >= len(present):
            text = min(set(present) - numbers.keys(), key=lines.__getitem__)
            logger.warning(
                "the metadata column %r is kept as text, since %r on line %d is not a number",
                *(name, text[:40], lines[text]),
            )
    texts = sorted(lines.keys() - _NO_TEXT, key=lines.__getitem__)
    if len(texts) <= _MOST_GROUPS:
        _warn_of_near_duplicates(name, texts)
    return {text: text for text in texts}


def _warn_of_near_duplicates(name: str, texts: Iterable[str]) -> None:
    """Values such as "CHF" and "chf." would make two groups where one was meant."""
    first: dict[str, str] = {}
    for text in texts:
        other = first.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text)
        if other != text:
            logger.warning(
                "the metadata column %r has both %r and %r, which count as different values",
                *(name, other[:40], text[:40]),
            )
            return
