"""The folders of a corpus: what they are named, and which of the files in them are gpusym's."""

import re

from gpusym.storage import Location
from gpusym.storage.arrays import METADATA
from gpusym.storage.digests import digest_of
from gpusym.storage.ownership import ARRAY, remove_pieces

_STAGED = "~~new"
_UNSAFE = re.compile(rb"[^A-Za-z0-9_-]|^_")
_LONGEST_NAME = 120
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")
_ARRAYS = rf"(signal_[0-9]+|beats|beat_types|u?int[0-9]+|derived_[0-9a-f]+)/{ARRAY}"


def node_name(name: str) -> str:
    """A name as one safe path component, different for different names.

    >>> node_name("100"), node_name("../p1/é")
    ('100', '~2e~2e~2fp1~2f~c3~a9')
    """
    raw = name.encode(errors="surrogateescape")
    safe = _UNSAFE.sub(lambda match: b"~%02x" % match[0][0], raw).decode()
    if 0 < len(safe) <= _LONGEST_NAME:
        return safe
    return f"{safe[:64]}~~{digest_of(name)}"


def node_names(name: str) -> tuple[str, str]:
    """The folder that a database or record has if it can, and the one that it has if not."""
    return node_name(name), f"{node_name(name)}~~{digest_of(name)[:8]}"


def stem_of(node: str) -> str:
    """What all the folders that one name may have share, on any file system.

    >>> {stem_of(node) for node in (*node_names("A01"), "a01~~new")}
    {'a01'}
    """
    return node.partition("~~")[0].lower()


class Siblings:
    """The folders of one group. It hands out names that differ in more than case."""

    def __init__(self, group: Location) -> None:
        self._group = group
        self._present = set(group.names())
        self._folded = {name.lower() for name in self._present}

    def place_for(self, name: str) -> Location:
        """The folder that ``name`` has, or else one that is free for it."""
        plain, marked = node_names(name)
        is_taken = plain.lower() in self._folded or _WINDOWS_DEVICE.fullmatch(plain.lower())
        is_marked = marked in self._present or (is_taken and plain not in self._present)
        node = marked if is_marked else plain
        self._present.add(node)
        self._folded.add(node.lower())
        return self._group / node


def staging_place(home: Location) -> Location:
    """Where a record's new copy is written while the old one is still at home."""
    return home.parent / (home.name + _STAGED)


def home_of(place: Location) -> Location:
    return place.parent / place.name.removesuffix(_STAGED)


def children(group: Location) -> list[Location]:
    """The databases of a corpus, or the records of a database."""
    return [group / name for name in group.names() if name != METADATA and name[0] not in "._"]


def array_files(group: Location) -> list[str]:
    """The paths, from a record's folder, of the files of its arrays."""
    return [path for path in group.files() if re.fullmatch(_ARRAYS, path)]


def remove_group(group: Location) -> None:
    """Remove a record or a pack, its description first so that no reader finds half of it.

    A file that someone else put there stays, and so does the folder that holds it.
    """
    if group.is_folder():
        group.remove_files([METADATA])
        remove_pieces(group, _ARRAYS)
        # A kill may have left an array's folder empty, and only removing from it prunes it.
        metadata = (f"{name}/{METADATA}" for name in group.names())
        group.remove_files([path for path in metadata if re.fullmatch(_ARRAYS, path)])
