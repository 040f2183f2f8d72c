"""Bounds on what a header may claim, checked before anything is allocated or written."""

from gpusym.errors import RecordError

BLOCK_SAMPLES = 2**21
"""About how many samples, over all channels, are decoded at a time."""

MOST_CHANNELS = 4096
MOST_FRAME_SAMPLES = 2**24
MOST_CHANNEL_SAMPLES = 2**34
MOST_GAP_SAMPLES = 2**30  # No file vouches for a gap, yet it takes time and space to store.
MOST_HEADER_BYTES = 2**24
MOST_ANNOTATION_BYTES = 2**28
MOST_EPISODES = 2**20
MOST_MATLAB_BYTES = 2**31
MOST_VARIABLES = 2**16
RATES = (1e-6, 1e9)

MOST_ARCHIVE_FILES = 2**22
MOST_ARCHIVE_PATH = 1024
MOST_ARCHIVE_DEPTH = 32
_MOST_COMPRESSION = 100  # An ECG packs to a half or a fifth of its size.
_UNPACKED_IN_ANY_CASE = 2**26

# Old systems padded a file to a whole number of disk blocks.
_PADDING_SAMPLES = 1024


def check_size(file: str, what: str, size: float, most: int) -> None:
    """Refuse a size that no real recording has."""
    if size > most:
        raise RecordError(
            f"{file} comes to {size:,.0f} {what}, and the limit is {most:,}; "
            "the file is probably damaged"
        )


def most_unpacked_bytes(packed: int) -> int:
    """What a compressed file of this size may unpack to."""
    return _UNPACKED_IN_ANY_CASE + _MOST_COMPRESSION * packed


def check_channel(file: str, length: int, gaps: int) -> None:
    """Refuse a channel that is too long, or has too many samples that no file supplies."""
    check_size(file, "samples a channel", length, MOST_CHANNEL_SAMPLES)
    check_size(file, "samples of gap in a channel", gaps, MOST_GAP_SAMPLES)


def check_rate(file: str, rate: float) -> None:
    """Refuse a sampling rate that no real recording has."""
    if not RATES[0] <= rate <= RATES[1]:
        raise RecordError(f"{file} gives an impossible rate, {rate:g} Hz; correct it")


def samples_to_read(
    file: str, held: int, declared: int, allow_truncated: bool, warnings: list[str]
) -> int:
    """Settle between the samples that a file holds and those that its header declares, if any."""
    if held == declared > 0:
        return held
    mismatch = f"{file} holds {held:,} samples but its header declares {declared:,}"
    if not held:
        problem = mismatch if declared else f"{file} holds no samples"
        raise RecordError(f"{problem}; get a whole copy of it")
    if held < declared:
        if not allow_truncated:
            raise RecordError(f"{mismatch}; get a whole copy of it, or pass --allow-truncated")
        warnings.append(f"{mismatch}; what is there was read")
    elif declared and held > declared + _PADDING_SAMPLES:
        warnings.append(f"{mismatch}; the rest was left unread")
    return min(held, declared or held)
