"""Split lines of text into cells, and find the separator that does so."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from gpusym.errors import RecordError
from gpusym.readers.spelling import SPACES, infer_encoding
from gpusym.readers.tables.grid.cells import Notation, is_clock, is_missing, is_number
from gpusym.readers.tables.grid.lists import listed
from gpusym.readers.units import unit_named

Line = tuple[int, str]

# A cell between spaces: quoted, a date with its time, a name with its bracketed unit, or a word.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\d{4}-\d\d-\d\d \d\d:\S+|\[[^\[\]]{1,40}\]|[^\W\d]\S* [(\[][^\s()\[\]]+[)\]]|\S+)'
)
_COMMENT = re.compile(r"#(?![A-Za-z/0]+[!?]|N/A|NV\b)|%|//|```")
_DECLARED = re.compile(r'"?sep=([,;|:\t ])"?', re.IGNORECASE)
_PADDING = " \t\r\n\0\x1a\xa0\ufeff"


def trimmed(text: str) -> str:
    """Without the spaces, NULs, byte-order marks and end-of-file marks that exports leave."""
    return text.strip(_PADDING)


def is_comment(line: str) -> bool:
    """Whether a trimmed line is a comment. A spreadsheet's ``#N/A`` is not."""
    return bool(_COMMENT.match(line))


def encoding_of_table(head: bytes) -> str:
    """The codec for a file that starts with ``head``. RecordError if it is not text."""
    encoding = infer_encoding(head)
    controls = sum(head.count(code) for code in range(9))
    if controls > 2 + len(head) / 50 and not encoding.startswith(("utf-16", "utf-32")):
        raise RecordError("this is a binary file, not text; export it as CSV or .xlsx")
    return encoding


def declared_separator(first_line: str) -> str | None:
    """The separator in a ``sep=;`` line, which is written for Excel."""
    found = _DECLARED.fullmatch(first_line.strip("\r\n\ufeff"))
    return found[1] if found else None


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    if separator == SPACES:
        cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [trimmed(cell) for cell in cells]


def infer_separator(lines: Sequence[Line], decimal: str | None) -> str:
    """The separator of a table of numbers, from its first lines less blanks and comments."""
    # Titles are at the top, so the later lines show the table's own habits.
    body = lines[len(lines) // 2 :][-100:]
    unquoted = [re.sub(r'"[^"]*"', "", text) for _, text in body]

    def is_common(separator: str) -> bool:
        return 2 * sum(separator in text for text in unquoted) >= len(body)

    if _lists_within_commas(lines, unquoted):
        return ","
    for separator in ";|\t":
        if is_common(separator) and not (separator == "\t" and _pads_commas(unquoted)):
            return separator
    if is_common(",") and _commas_separate(lines, body, decimal):
        return ","
    spaced = [split(text, SPACES) for _, text in body]
    if 2 * sum(len(cells) > 1 for cells in spaced) > len(body) > 2 * sum(map(_is_prose, spaced)):
        return SPACES
    # One column. A separator that is in no cell keeps a header such as "RR interval" whole.
    return "\t"


def _lists_within_commas(lines: Sequence[Line], body: Sequence[str]) -> bool:
    """Whether semicolons or bars only separate intervals in cells such as 600;610."""
    header = lines[0][1] if lines else ""
    if re.search("[;|\t]", header) or not re.search(r"[^\W\d].*,", header[:200]):
        return False
    marked = [cell for text in body for cell in text.split(",") if ";" in cell or "|" in cell]
    is_even = all(text.count(",") == header.count(",") for text in body)
    return bool(marked) and is_even and all(listed(trimmed(cell)) for cell in marked)


def _is_prose(cells: Sequence[str]) -> bool:
    """Whether a line has more words than numbers. A label such as "Age:" counts double."""
    words = [cell for cell in cells if re.match(r"[^\W\d]{2}", cell) and not is_missing(cell)]
    return sum(1 + word.endswith(":") for word in words) > sum(map(is_number, cells))


def _pads_commas(lines: Sequence[str]) -> bool:
    return all(text.count("\t") == text.count(",\t") for text in lines)


def _commas_separate(lines: Sequence[Line], body: Sequence[Line], decimal: str | None) -> bool:
    """Whether the commas separate cells, as opposed to being decimal marks."""
    if decimal == ",":
        return False
    if decimal == ".":
        # They group thousands if each line is one number, and the smaller ones have no comma.
        grouped = Notation(".", certain=True)
        return not (
            all(grouped.number(trimmed(text)) is not None for _, text in body)
            and any(trimmed(text).isdigit() for _, text in lines)
        )
    as_decimals = [line for line in body if _reads_with_decimal_commas(line[1])]
    if 2 * len(as_decimals) <= len(body):
        return True
    if any(len(split(text, SPACES)) > 1 for _, text in as_decimals):
        return False
    header = next((text for _, text in reversed(lines) if re.search(r"[^\W\deE]", text)), "")
    names = [] if is_missing(trimmed(header)) else split(header, ",")
    are_pairs = _are_pairs([trimmed(text) for _, text in as_decimals], names)
    if are_pairs is None:
        number, text = as_decimals[0]
        raise RecordError(
            f"line {number}: {trimmed(text)[:40]!r} may be one number or two; pass --decimal , if "
            "the comma is a decimal mark, or --separator , if it separates columns"
        )
    return are_pairs


def _are_pairs(lines: Sequence[str], names: Sequence[str]) -> bool | None:
    """Whether lines such as 1,812 hold two numbers each. None if nothing tells."""
    parts = [line.partition(",") for line in lines if "," in line]
    wholes = [whole for whole, _, _ in parts]
    if "-0" in wholes or any(re.match(r"0\d", fraction) for _, _, fraction in parts):
        return False
    # "RR, ms" names one column, and "Rate,512 Hz" is a title.
    is_one_name = len(names) == 1 or (len(names) == 2 and bool(unit_named(names[1])))
    if len(names) == 2 and not (is_one_name or names[1][:1].isdigit()):
        return True
    counts = [Notation().number(whole) or 0 for whole in wholes]
    if len(counts) > 1 and all(after - before == 1 for before, after in pairwise(counts)):
        return True
    # A whole number has no comma. Nor has a last line that was cut short, so that one is no sign.
    has_whole = any("," not in line for line in lines[:-1])
    return False if is_one_name or has_whole or 2 * wholes.count("0") >= len(wholes) else None


def _reads_with_decimal_commas(line: str) -> bool:
    """Whether the line makes sense as cells between spaces whose commas are decimal marks."""
    cells = split(line, SPACES)
    with_commas = [cell for cell in cells if "," in cell]
    return (
        '"' not in line
        and not any(cell.endswith(",") or cell.startswith(",") for cell in with_commas)
        and all("." not in cell and is_number(cell) for cell in with_commas if not is_clock(cell))
        and (len(cells) != 1 or not is_clock(cells[0]))
    )
