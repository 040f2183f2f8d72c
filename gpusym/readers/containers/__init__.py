"""Recordings in files that were made to hold anything: MATLAB, HDF5 and Garmin's FIT."""

from importlib.util import find_spec

FORMAT_BY_SUFFIX = {"mat": "matlab", "h5": "hdf5", "hdf5": "hdf5", "fit": "fit"}

_LIBRARIES = {"hdf5": ("HDF5", "h5py"), "fit": ("FIT", "fitdecode")}


def lacking_library(file_format: str) -> str | None:
    """What to install to read a format, if it needs a library that is not there."""
    if file_format not in _LIBRARIES:
        return None
    name, library = _LIBRARIES[file_format]
    if find_spec(library):
        return None
    return f"reading {name} files needs {library}: pip install 'gpusym[{file_format}]'"
