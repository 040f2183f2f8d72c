"""The errors that gpusym raises on purpose. Each message names the cause and what to do."""

from collections.abc import Iterable


class GpusymError(Exception):
    """Something went wrong that the user can put right. Commands exit with status 1."""


class UsageError(GpusymError, ValueError):
    """An option or argument is wrong, so no work was started. Commands exit with status 2."""


class RecordError(GpusymError):
    """One record can't be read or analysed. A run names it, goes on, and exits with status 3."""


class BackendError(GpusymError):
    """A back end can't run here, or disagrees with the reference. It stops a run."""


class DamagedDataError(GpusymError):
    """Stored data is missing or fails its checksum."""


class OccupiedError(GpusymError):
    """A folder holds something that would be lost, and replacing it was not asked for."""


class LockedError(GpusymError):
    """A living process is writing to the folder."""

    def __init__(self, folder: object) -> None:
        super().__init__(
            f"another gpusym process is writing to {folder}; wait for it or choose another folder"
        )


class StorageError(GpusymError):
    """A server has stopped answering, or the lease on a folder is lost. It stops a run."""


class NoWindowsError(GpusymError):
    """A run has no row to write: every record failed, or is shorter than a window."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> UsageError:
    """Make the error for a misspelt name, with the nearest valid one.

    >>> print(unknown_name("metric", "rnak", ["rank", "ibs"]))
    unknown metric 'rnak'; did you mean 'rank'? Choose from: rank, ibs
    """
    import difflib

    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    hint = f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else "."
    return UsageError(f"unknown {kind} {name!r}{hint} Choose from: {', '.join(choices) or 'none'}")
