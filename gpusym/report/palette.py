"""The colours of every figure, and names cut to fit one."""

from gpusym.report.blocks import printable

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's colours, which stay apart with colour blindness; grey replaces their yellow."""
INK = "#333333"
FAINT = "#BBBBBB"

_LONGEST_NAME = 28


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def shown(text: object, longest: int = _LONGEST_NAME) -> str:
    """One printable line. A long name loses its middle, as names mostly differ at their ends."""
    line = printable(text)
    if len(line) <= longest:
        return line
    return f"{line[: longest // 2]}…{line[-((longest - 1) // 2) :]}"
