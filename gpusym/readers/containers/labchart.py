"""LabChart's MATLAB export, which lays every channel and block end to end in one vector."""

import numpy as np

from gpusym.errors import RecordError
from gpusym.readers.containers.variables import Variables
from gpusym.readers.spelling import unique_names


def split_labchart(variables: Variables) -> Variables:
    """Such a file as an array for each channel, under ``block1/`` and so on. Any other as it is."""
    if "datastart" not in variables or "data" not in variables.arrays:
        return variables
    data = np.ravel(variables.arrays["data"][()])
    titles = unique_names(title.replace("/", " ") for title in variables.texts.get("titles", ()))
    try:
        starts, ends, rates = (
            np.reshape(variables[name], (len(titles), -1))
            for name in ("datastart", "dataend", "samplerate")
        )
        if not starts.shape == ends.shape == rates.shape or not np.isfinite([starts, ends]).all():
            raise ValueError
    except (KeyError, ValueError):
        raise RecordError(
            "this looks like LabChart's export, but its titles, datastart, dataend and samplerate "
            "do not agree; export it again"
        ) from None
    split = Variables()
    for channel, block in np.argwhere(starts > 0).tolist():  # An empty channel starts at −1.
        path = f"block{block + 1}/{titles[channel]}"
        split.add(path, data[int(starts[channel, block]) - 1 : int(ends[channel, block])])
        split.numbers[f"{path}/fs"] = float(rates[channel, block])
    return split
