"""Run the benchmarks, and print a Markdown table for each."""

import argparse
import ast
import compileall
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from benchmarks import hardware
from benchmarks.data import find_data, lack
from benchmarks.harness import figure

HERE = Path(__file__).resolve().parent


def available() -> list[str]:
    """The modules that define ``rows``, found without importing them and all their peers."""
    return [
        path.stem
        for path in sorted(HERE.glob("*.py"))
        if any(getattr(node, "name", "") == "rows" for node in ast.parse(path.read_bytes()).body)
    ]


def parse_arguments() -> argparse.Namespace:
    names = available()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument(
        "--data",
        type=Path,
        default=find_data(),
        help="the folder of PhysioNet recordings; by default that of `make data`",
    )
    parser.add_argument(
        "--avx512",
        choices=["on", "off", "both"],
        default="on",
        help="off keeps both sides to AVX2; both repeats the kernel rows that way",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    if reason := lack(arguments.data):
        parser.error(reason)
    arguments.names = arguments.names or names
    return arguments


def report(module: ModuleType, data: Path) -> None:
    print(f"\n## {(module.__doc__ or module.__name__).splitlines()[0].rstrip('.')}\n")
    print("| Work | Result | Target | From (median ± half the interquartile range) |")
    print("|---|--:|---|---|", flush=True)
    for row in module.rows(data):
        result = figure(row.value) + row.unit
        print(f"| {row.work} | {result} | {row.verdict} | {row.detail} |", flush=True)


def rerun_without_avx512(names: list[str], data: Path) -> int:
    print("\n# With AVX-512 off\n", flush=True)
    command = [sys.executable, "-m", "benchmarks", "--data", str(data.resolve()), *names]
    return subprocess.run(command, env=hardware.without_avx512(), cwd=HERE.parent).returncode


def main() -> int:
    arguments = parse_arguments()
    if arguments.avx512 == "off" and hardware.has_avx512():
        return rerun_without_avx512(arguments.names, arguments.data)
    compileall.compile_dir(HERE.parent / "gpusym", quiet=1)  # As pip has done for the peers.
    print(hardware.describe())
    vectorised = []
    for name in arguments.names:
        module = import_module(f"benchmarks.{name}")
        report(module, arguments.data)
        if getattr(module, "VECTORISED", False):
            vectorised.append(name)
    if arguments.avx512 == "both" and hardware.has_avx512() and vectorised:
        return rerun_without_avx512(vectorised, arguments.data)
    return 0


if __name__ == "__main__":
    sys.exit(main())
