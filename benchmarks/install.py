"""What a plain install weighs, and what would go with each dependency.

It reads the metadata of the packages that are installed beside it, so it runs in any environment
that has gpusym: ``python -m benchmarks.install``.
"""

import tomllib
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
DEPENDENCIES = [Requirement(line) for line in PROJECT["dependencies"]]


def brought_by(requirements: Iterable[Requirement], without: str = "") -> set[str]:
    """The packages that these install, if ``without`` and what only it needs were left out."""
    seen: set[tuple[str, str]] = set()
    waiting = list(requirements)
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        for extra in ("", *requirement.extras):
            if name != without and (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, metadata.requires(name) or ())
                waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    return {name for name, _ in seen}


@cache
def megabytes(package: str, bytecode: bool = True) -> float:
    paths = (Path(str(file.locate())) for file in metadata.files(package) or ())
    kept = (path for path in paths if path.is_file() and (bytecode or path.suffix != ".pyc"))
    return sum(path.stat().st_size for path in kept) / 1e6


def main() -> None:
    everything = brought_by(DEPENDENCIES)
    names = {canonicalize_name(one.name) for one in DEPENDENCIES}
    own = {name: everything - brought_by(DEPENDENCIES, without=name) for name in names}
    sizes = {name: sum(map(megabytes, packages)) for name, packages in own.items()}
    print("| Dependency | MB | Packages that only it brings |\n|---|--:|---|")
    for name in sorted(names, key=sizes.__getitem__, reverse=True):
        print(f"| {name} | {sizes[name]:.1f} | {', '.join(sorted(own[name] - {name}))} |")
    total = sum(map(megabytes, everything))
    bytecode = total - sum(megabytes(name, bytecode=False) for name in everything)
    print(f"\n{len(everything)} packages, {total:.0f} MB, of which {bytecode:.0f} MB is bytecode.")


if __name__ == "__main__":
    main()
