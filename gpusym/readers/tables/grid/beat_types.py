"""Beat types as tables spell them: WFDB's symbols, or the words of Holter software."""

import re
import unicodedata

_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?[!]x()ptu`'^|~+sT*D=\"@")
_WORDS = {
    "N": "normal|sinus|normal sinus",
    "L": "lbbb",
    "R": "rbbb",
    "A": "apc|apb|pac|atrial|atrial premature|premature atrial",
    "S": "sve|sveb|sves|svpb|supraventricular|supraventricular ectopic",
    "V": "pvc|vpb|vpc|ve|veb|ves|ventricular|ventricular ectopic|premature ventricular",
    "F": "fusion",
    "/": "paced",
    "Q": "unknown|unclassified|ectopic",
    "|": "artifact|artefact",
    "~": "noise",
}
_SYMBOL_OF_WORD = {word: symbol for symbol, words in _WORDS.items() for word in words.split("|")}


def symbol_of(cell: str) -> str | None:
    """The WFDB symbol that a cell stands for, if any.

    >>> symbol_of("V"), symbol_of("PVC"), symbol_of("Normal beat"), symbol_of("good")
    ('V', 'V', 'N', None)
    """
    if cell in _SYMBOLS:
        return cell
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", cell).lower())
    return _SYMBOL_OF_WORD.get(" ".join(words).removesuffix(" beat"))
