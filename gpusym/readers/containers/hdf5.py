"""The numbers and texts in an HDF5 file, through h5py. Its arrays stay on the disk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from gpusym.errors import RecordError
from gpusym.readers import limits
from gpusym.readers.containers.variables import Variables
from gpusym.storage import Location

_MOST_TEXT_ITEMS = 4096
_FAULTS = (OSError, RuntimeError, KeyError, ValueError, TypeError)


@contextmanager
def open_hdf5(location: Location) -> Iterator[Variables]:
    """No link is followed, and no array is read that keeps its values in other files."""
    variables = Variables()
    most = limits.most_unpacked_bytes(location.size())
    seen = 0

    def visit(path: str, node: Any) -> None:
        nonlocal seen
        seen += 1
        limits.check_size("it", "variables", seen, limits.MOST_VARIABLES)
        if not path.startswith("#"):  # Under such names MATLAB keeps the insides of its objects.
            _add_attributes(f"{path}/", node, variables)
            if (
                isinstance(node, h5py.Dataset)
                and node.size
                and not (node.external or node.is_virtual)
            ):
                limits.check_size(f"its array {path[:60]!r}", "bytes", node.nbytes, most)
                _add_dataset(path, node, variables)

    with location.open() as stream:
        with _as_damage():
            file = h5py.File(stream, "r")
        with file:
            with _as_damage():
                _add_attributes("", file, variables)
                file.visititems(visit)
            yield variables


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except _FAULTS as error:
        raise RecordError(
            f"this is no HDF5 file, or is damaged ({error}); save it again"
        ) from error


def _add_attributes(prefix: str, node: Any, variables: Variables) -> None:
    for name in node.attrs:
        with suppress(OSError, TypeError):  # h5py can't read every type.
            value = np.asarray(node.attrs[name])
            if not name.startswith("MATLAB_") and (value.size == 1 or value.dtype.kind in "OSU"):
                _add_value(prefix + name, value, variables)


def _add_dataset(path: str, dataset: Any, variables: Variables) -> None:
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class in (b"char", "char"):
        if dataset.size <= _MOST_TEXT_ITEMS and dataset.dtype.kind == "u":
            variables.add_characters(path, np.atleast_2d(dataset[()]).T)
    elif dataset.dtype.names:
        for name in dataset.dtype.names:
            variables.add(f"{path}/{name}", _Field(dataset, name))
    elif matlab_class not in (b"logical", "logical") and not dataset.attrs.get("MATLAB_empty"):
        _add_value(path, dataset, variables)


def _add_value(path: str, value: Any, variables: Variables) -> None:
    if value.dtype.kind not in "OSU":
        variables.add(path, value)
    elif value.size <= _MOST_TEXT_ITEMS:
        items = np.ravel(value[()]).tolist()
        texts = [t.decode("utf-8", "replace") if isinstance(t, bytes) else t for t in items]
        if all(isinstance(text, str) for text in texts):
            variables.texts[path] = [text.strip() for text in texts]


class _Field:
    """One column of a dataset of records, as an array."""

    def __init__(self, dataset: Any, name: str) -> None:
        self._values = dataset.fields(name)
        self.shape, self.dtype = dataset.shape, dataset.dtype[name]

    def __getitem__(self, rows: Any) -> Any:
        return self._values[rows]
