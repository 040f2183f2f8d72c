"""What is known of the person behind a record: from header comments, or from a user's table."""

from collections.abc import Collection

from gpusym.errors import RecordError, UsageError
from gpusym.readers.subjects.comments import subject_from_comments
from gpusym.readers.subjects.join import Joined, Metadata
from gpusym.storage import Location

__all__ = ["Joined", "Metadata", "read_metadata", "subject_from_comments"]


def read_metadata(location: Location, reserved: Collection[str] = ()) -> Metadata:
    """Read a CSV or .xlsx table with one row for each record.

    A column with the name of one in the results, or of one in ``reserved``, is renamed.
    """
    # Every run imports this package, and few need the table readers.
    from gpusym.readers.subjects.columns import read_columns

    try:
        return read_columns(location, reserved)
    except RecordError as error:
        raise UsageError(f"--metadata {location}: {error}") from error
    except OSError as error:
        reason = error.strerror or error
        raise UsageError(f"--metadata {location} can't be read: {reason}") from error
