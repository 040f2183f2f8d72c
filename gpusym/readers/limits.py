"""Bounds on what a header may claim, checked before anything is allocated or written."""

from gpusym.errors import RecordError

BLOCK_SAMPLES = 2**21
"""About how many samples, over all channels, are decoded at a time."""

MOST_CHANNELS = 4096
MOST_FRAME_SAMPLES = 2**24
MOST_CHANNEL_SAMPLES = 2**34
MOST_HEADER_BYTES = 2**24
MOST_ANNOTATION_BYTES = 2**28
RATES = (1e-6, 1e9)


def check_size(file: str, what: str, size: float, most: int) -> None:
    """Refuse a size that no real recording has."""
    if size > most:
        raise RecordError(
            f"{file} comes to {size:,.0f} {what}, and the limit is {most:,}; "
            "the file is probably damaged"
        )


def check_rate(file: str, rate: float) -> None:
    """Refuse a sampling rate that no real recording has."""
    if not RATES[0] <= rate <= RATES[1]:
        raise RecordError(f"{file} gives an impossible rate, {rate:g} Hz; correct it")


def accept_shortfall(file: str, held: int, declared: int, *, allow_truncated: bool) -> str:
    """Refuse a file with fewer samples than its header says, or word the warning if allowed."""
    shortfall = f"{file} holds {held:,} samples but its header declares {declared:,}"
    if not held:
        raise RecordError(f"{shortfall}; get a whole copy of it")
    if not allow_truncated:
        raise RecordError(f"{shortfall}; get a whole copy of it, or pass --allow-truncated")
    return f"{shortfall}; what is there was read"
