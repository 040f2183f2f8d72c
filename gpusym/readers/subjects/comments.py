"""Age, sex, NYHA class and diagnoses, as each PhysioNet database spells them in its headers."""

import re
from collections.abc import Iterable
from functools import lru_cache

from gpusym.readers.recording import SubjectValue

_OLDEST = 125
_MOST_CHARACTERS = 1000
_SEXES = {"m": "M", "male": "M", "man": "M", "f": "F", "female": "F", "woman": "F"}
_CLASSES = {"1": "I", "2": "II", "3": "III", "4": "IV"}

# "Age: 71", "<age>: 25" and "age = 81", but not "Dosage: 30" or "gestational age: 38".
_FIELD = r"(?:^|[<,;\t]|\s\s|[:>=]\s*\S+\s){name}>?\s*[:=]\s*"
_AGE = re.compile(
    _FIELD.format(name="age") + r"(\d+(?:\.\d+)?)(?![\d.]|\s*[-+]|\s*[dmw]\w*\b(?!:))"
)
_SEX = re.compile(_FIELD.format(name="(?:sex|gender)") + r"([a-z]+)")
_CLASS = r"(?:iv|i{1,3}|[1-4])"
_CLASS_RANGE = rf"{_CLASS}(?:\s*[-–/]\s*{_CLASS})?"
_NYHA = re.compile(rf"\bnyha(?: class)?>?\s*[:=]?\s*({_CLASS_RANGE})\b")
_DX = re.compile(r"<?dx>?\s*[:=]\s*(.*)", re.IGNORECASE)
_UNKNOWN = ("", "unknown", "nan", "none", "n/a", "?")
# The MIT-BIH databases open their comments with the bare values: "69 M 1085 1629 x1".
_BARE = re.compile(r"(-?\d+|\?+)\s+([mf?])(?:\s|$)")


def subject_from_comments(comments: Iterable[str]) -> dict[str, SubjectValue]:
    """Read ``age``, ``sex``, ``nyha`` and ``dx`` from comments. What is unknown is left out.

    >>> subject_from_comments(["Age: 71  Sex: M  NYHA class: III-IV"])
    {'age': 71.0, 'sex': 'M', 'nyha': 'III-IV'}
    >>> subject_from_comments(["-1 M 742 654 x1", "Digoxin"])
    {'sex': 'M'}
    >>> subject_from_comments(["Age: NaN", "Dx: 164889003,59118001"])
    {'dx': '164889003,59118001'}
    """
    lines = [line for comment in comments if (line := comment.strip("# \t\r\n"))]
    fields: dict[str, str] = {}
    if lines and (bare := _BARE.match(lines[0].lower())):
        fields = {"age": bare[1], "sex": bare[2]}
    for line in reversed(lines):  # So that the first line to give a field has the last word.
        fields.update(_fields_in(line[:_MOST_CHARACTERS]))
    subject: dict[str, SubjectValue] = {}
    if (age := fields.get("age", ""))[:1].isdecimal() and float(age) <= _OLDEST:
        subject["age"] = float(age)
    for name, spell in (("sex", spell_sex), ("nyha", spell_nyha), ("dx", str)):
        if name in fields and (value := spell(fields[name])):
            subject[name] = value
    return subject


@lru_cache(4096)
def _fields_in(line: str) -> tuple[tuple[str, str], ...]:
    """The same few lines, such as "Sex: Male", come again in record after record."""
    lower = line.lower()
    patterns = (("age", _AGE), ("sex", _SEX), ("nyha", _NYHA))
    fields = [(name, found[1]) for name, pattern in patterns if (found := pattern.search(lower))]
    if (dx := _DX.match(line)) and dx[1].lower() not in _UNKNOWN:
        fields.append(("dx", dx[1]))
    return tuple(fields)


def spell_sex(text: str) -> str | None:
    """M or F, if the text says so in English."""
    return _SEXES.get(text.lower())


def spell_nyha(text: str) -> str | None:
    """A NYHA class or a range of two in Roman numerals, if the text is one.

    >>> spell_nyha("3/4"), spell_nyha("2.0")
    ('III-IV', 'II')
    """
    text = text.lower().removesuffix(".0")
    if not re.fullmatch(_CLASS_RANGE, text):
        return None
    return "-".join(_CLASSES.get(part, part.upper()) for part in re.findall(r"\w+", text))
