"""The stamp that says what kind of thing is stored, and in which version of its format."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpusym.errors import DamagedDataError, GpusymError
from gpusym.storage.location import Location


@dataclass(frozen=True)
class Format:
    """A stored format, and the newest version of it that this release reads and writes."""

    name: str
    version: int

    @property
    def stamp(self) -> dict[str, Any]:
        return {"format": self.name, "format_version": self.version}

    def marks(self, document: Any) -> bool:
        """Whether ``document`` carries this format's stamp, of any version."""
        return isinstance(document, Mapping) and document.get("format") == self.name

    def require_known(self, document: Mapping[str, Any], location: Location) -> None:
        found = document.get("format_version")
        if not isinstance(found, int) or found < 1:
            raise DamagedDataError(f"{location} has no valid format version: {found!r}")
        if found > self.version:
            raise GpusymError(
                f"{location} is in version {found} of the {self.name} format, newer than the "
                f"version {self.version} that this gpusym knows; upgrade gpusym to open it"
            )
