from .comments import subject_from_comments
from .metadata import Joined, Metadata, read_metadata

__all__ = ["Joined", "Metadata", "read_metadata", "subject_from_comments"]
