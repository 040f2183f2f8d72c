"""The files of a ZIP archive, read where they are.

Nothing is unpacked. A process reads an archive's directory once, and then reaches each file by
its offset, through a handle of its own. So threads inflate side by side, and no file is held open.
"""

from gpusym.readers.archive.path import ArchivePath, into_archive

__all__ = ["ArchivePath", "into_archive"]
