"""Evidence before belief: what a name or the values must show before data is taken for a thing.

Every format shares these rules. ``names`` reads what a channel is called. ``waveforms``,
``intervals`` and ``shapes`` look at values. ``channels`` gives a recording's verdicts, and ``keys``
matches a table's cells to records. A doubt is a phrase that says why; None means there is none.
"""

from gpusym.errors import RecordError
from gpusym.readers.evidence.channels import doubt_of, judge_channels
from gpusym.readers.evidence.intervals import doubt_of_beats
from gpusym.readers.evidence.names import Claim, channel_claim

__all__ = [
    "Claim",
    "NoEvidenceError",
    "channel_claim",
    "doubt_of",
    "doubt_of_beats",
    "judge_channels",
]


class NoEvidenceError(RecordError):
    """A sound file holds neither an ECG nor intervals. It is passed over, and is no failure."""
