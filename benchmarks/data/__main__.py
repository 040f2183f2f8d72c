"""Build the recordings of the tests and the benchmarks from PhysioNet."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.data import FOLDERS, home
from benchmarks.data.folders import BUILDERS
from gpusym.errors import GpusymError


def build(data: Path, name: str) -> None:
    """A folder appears only when it is whole, and one that is there is never touched."""
    folder = data / name
    if folder.exists():
        print(f"{name} is there already; delete it to build it again")
        return
    print(f"Building {name}", flush=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=folder.parent) as scratch:
        draft = Path(scratch) / folder.name
        draft.mkdir()
        BUILDERS[name](draft)
        draft.rename(folder)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.data", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(FOLDERS)}; by default all")
    names = parser.parse_args(arguments).names or FOLDERS
    if unknown := sorted(set(names) - set(FOLDERS)):
        parser.error(f"no folder {', '.join(unknown)}; choose from {', '.join(FOLDERS)}")
    try:
        for name in names:
            build(home(), name)
    except (GpusymError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"The recordings are in {home()}.")
    print("Each database has its own licence and citation, on its PhysioNet page.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
