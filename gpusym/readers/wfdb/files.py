"""Find the files that a header names, among those of its own folder only."""

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.paths import FileNames, leads_outside
from gpusym.readers.source import RecordSource
from gpusym.readers.streams import read_whole
from gpusym.readers.wfdb.header import Header, parse_header
from gpusym.storage import Location


class RecordFiles:
    """The files of one record. Nothing else is ever opened on a header's word."""

    def __init__(self, source: RecordSource) -> None:
        self.folder = source.folder
        self._files = source.files
        self._names = FileNames(source.files)
        self._used = {source.files[0]}

    def read_header(self, name: str) -> Header:
        """Parse a header file, reading no more of it than a header can be."""
        return parse_header(read_whole(self.folder / name, limits.MOST_HEADER_BYTES), name)

    def find(self, name: str, named_by: str) -> str | None:
        """A file's name as the folder spells it, or None if it is absent."""
        if leads_outside(name):
            raise RecordError(
                f"{named_by} names {name!r}, which is outside its folder; "
                "put the file beside the header and correct the name"
            )
        if found := self._names.find(name):
            self._used.add(found)
        elif (file := self.folder / name).exists() and not file.is_folder():
            # Discovery leaves most headers of a large and regular database unread.
            raise RecordError(
                f"{named_by} names {name}, which was not found as a file of this record; "
                "give the header as a source of its own"
            )
        return found

    def unused_siblings(self) -> dict[str, Location]:
        """By suffix, the files that share the header's stem and that no header has named."""
        stem = self._files[0].rpartition(".")[0]
        return {
            file.rpartition(".")[2]: self.folder / file
            for file in self._files
            if file not in self._used and file.rpartition(".")[0] == stem
        }
