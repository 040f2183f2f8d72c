"""Read TOML as editors, word processors and chat windows leave it."""

import re
import tomllib
from typing import Any

from gpusym.errors import UsageError
from gpusym.readers.spelling import decode_text

_FENCE = re.compile(r"^ *(```|~~~)\w* *$", re.MULTILINE)
_TOKEN = re.compile(
    r"""(?P<kept>"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)
      | [“”„](?P<quoted>[^“”"\n]*)[“”] | [‘’](?P<single>[^‘’'\n]*)[‘’]
      | (?P<space>[^\S\n]|[\u200b\ufeff\0\x1a]) | (?P<switch>\b(?i:true|false)\b)""",
    re.VERBOSE,
)


def read_toml(data: bytes) -> dict[str, Any]:
    """The file's values. Valid TOML in Unicode is read exactly as it stands."""
    text = "\n".join(decode_text(data).splitlines())
    values = _parse(text)
    is_unicode = 0 in data or data.decode(errors="ignore").encode() == data
    for key, value in values.items():
        if not is_unicode and not f"{key}{value}".isascii():
            raise UsageError(
                f"{key} has letters whose encoding the file does not tell; save it as UTF-8"
            )
    return values


def unquoted(value: Any) -> Any:
    """What a value, or each of a list, would be if it had not been put in quotes.

    >>> unquoted(["0.3", " 2"]), unquoted("TRUE"), unquoted("20s")
    ([0.3, 2], True, '20s')
    """
    if isinstance(value, list):
        return [unquoted(one) for one in value]
    try:
        return _parse(f"value = {value}")["value"] if isinstance(value, str) else value
    except UsageError:
        return value


def _parse(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_TOKEN.sub(_mended, _FENCE.sub("", text)))
    except RecursionError:
        raise UsageError("its lists are nested too deeply") from None
    except ValueError as error:
        hint = "; put a path with \\ in single quotes" if re.search(r'"[^"\n]*\\', text) else ""
        raise UsageError(f"{error}{hint}") from error


def _mended(token: re.Match[str]) -> str:
    assert token.lastgroup
    text = token[token.lastgroup]
    mended = {"quoted": f'"{text}"', "single": f"'{text}'", "space": " ", "switch": text.lower()}
    return mended.get(token.lastgroup, text)
