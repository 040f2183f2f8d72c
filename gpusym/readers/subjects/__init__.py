"""What is known of the person behind a record: from header comments, or from a user's table."""

from gpusym.readers.subjects.columns import read_metadata
from gpusym.readers.subjects.comments import subject_from_comments
from gpusym.readers.subjects.join import Joined, Metadata

__all__ = ["Joined", "Metadata", "read_metadata", "subject_from_comments"]
