"""Tell a text file's encoding from its first bytes."""

import codecs

from gpusym.errors import RecordError

LEGACY = "cp1252"
"""Stands for any one-byte code page. They agree on digits and separators, but not on letters."""

# UTF-32 goes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def infer_encoding(head: bytes) -> str:
    """The codec for a file that starts with ``head``. RecordError if it is not text.

    >>> infer_encoding("0.812\\n".encode("utf-16-le")), infer_encoding("µV\\n".encode("latin-1"))
    ('utf-16-le', 'cp1252')
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) <= len(head) / 40:
            return encoding
    controls = sum(head.count(code) for code in range(9))
    if controls > 2 + len(head) / 50:
        raise RecordError("this is a binary file, not text; export it as CSV or .xlsx")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"
