"""The places that belong to a run besides its own files: its sources, and its comparisons."""

from urllib.parse import quote

from gpusym.results import layout
from gpusym.results.reader import Results, description_of
from gpusym.results.records import Records
from gpusym.storage import Location


def comparison_folder(out: Location, by: str) -> Location:
    """A column's name is the user's text, so it is quoted until it can only be one plain name."""
    return out / layout.COMPARISONS / quote(by, safe=" ").replace(".", "%2E")[:200]


def is_source(results: Results, file: Location) -> bool:
    """Whether an existing file is one of the run's records or tables."""
    info = description_of(results)
    recipe = info["recipe"]
    tables = [Location.of(recipe[name]) for name in ("metadata", "episodes") if recipe.get(name)]
    if any(map(file.is_within, tables)):
        return True
    for source in map(Location.of, info["sources"]):
        if source.is_local != file.is_local:
            continue  # Asking it anything would take the network.
        if source.is_within(file):
            return True
        # A source may name a record, which is its files' path less their suffixes.
        if file.is_within(source if source.is_folder() else source.parent):
            name = file.name.casefold()
            paths = (path for files in Records.of(info["records"]).field("files") for path in files)
            if any(path.rpartition("/")[2].casefold() == name for path in paths):
                return True
    return False
