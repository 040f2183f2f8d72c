"""Run the demo and real records on other platforms, and compare every bit with this machine's.

`make test-platforms` runs it: ``python -m tests.platforms [windows] [arm]``.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np

import gpusym
from benchmarks.data import find_data, lack
from tests.platforms import systems

RECORDS = {"mitdb": ["100", "207"], "fantasia": ["f1y01", "f1o01"]}
RUNS = ("demo/results", "ecg", "moved/nn")
DESCRIBE = "import platform as p; print(p.system(), p.machine(), 'Python', p.python_version())"
READ_A_WINDOW = (
    "import gpusym as g; print(g.read_window(g.open_results('moved/nn'), 1).values.tolist())"
)


def exercise(system, folder, data):
    """Use gpusym as a user would, with all output piped. Gives a window that it read back."""
    shutil.rmtree(folder, ignore_errors=True)
    for database, records in RECORDS.items():
        (folder / database).mkdir(parents=True)
        for file in (file for record in records for file in (data / database).glob(f"{record}.*")):
            shutil.copyfile(file, folder / database / file.name)
    (folder / "subjects.csv").write_text("record,group\nf1y01,młody\nf1o01,老\n", "utf-8")

    def command(line):
        print(f"  gpusym {line}", flush=True)
        return system.call(folder, "-m", "gpusym", *line.split())

    numba = "--backend numba"  # Named, so that NumPy can't stand in for it.
    intervals = f"--series nn --window 1000 --metadata subjects.csv --no-report {numba}"
    command(f"demo -o demo {numba}")
    command(f"run mitdb -o ecg --resample 250 --no-report {numba}")
    command(f"distances ecg --level window {numba}")
    command(f"run fantasia -o nn {intervals}")
    command(f"distances nn --level window {numba}")
    (folder / "moved").mkdir()
    (folder / "nn").rename(folder / "moved/nn")
    window = system.call(folder, "-c", READ_A_WINDOW).strip()
    command(f"run fantasia -o moved/nn {intervals} --overwrite")
    command(f"compare moved/nn --by group --resamples 20 {numba}")
    command("export moved/nn nn.csv")
    command("info moved/nn --verify")
    return window


def values_of(folder):
    """Every column, vector and matrix of the runs, by name."""
    values = {}
    for run in RUNS:
        results = gpusym.open_results(folder / run)
        values |= {f"{run}: {name}": column.to_numpy() for name, column in results.table.items()}
        values |= {f"{run}: {name}[]": results.vectors(name)[:] for name in results.vector_names}
        values[f"{run}: distances"] = gpusym.open_distances(results).matrix[:]
    return values


def differences(ours, theirs):
    for name, expected in ours.items():
        found = theirs.get(name)
        if found is None or (found.shape, found.dtype) != (expected.shape, expected.dtype):
            yield f"{name} is missing, or has another shape or type"
        elif expected.dtype.kind != "f":
            if found.astype(str).tolist() != expected.astype(str).tolist():
                yield f"{name} differs"
        elif (unlike := (found != expected) & ~(np.isnan(found) & np.isnan(expected))).any():
            most = np.max(np.abs(found - expected)[unlike] / np.abs(expected[unlike]))
            yield f"{name}: {unlike.sum()} of {unlike.size} values differ, by up to {most:.1e}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["windows", "arm"], metavar="windows|arm")
    parser.add_argument("--folder", type=Path, default=systems.PROJECT / "build" / "platforms")
    parser.add_argument("--prepare", action="store_true", help="only install")
    options = parser.parse_args()
    if unknown := set(options.names) - {"windows", "arm"}:
        parser.error(f"unknown platform: {', '.join(unknown)}")
    data = find_data()
    if not options.prepare and (reason := lack(data)):
        parser.error(reason)
    home = options.folder.resolve()
    wheel = systems.build_wheel(home)
    outcomes, is_alike = {}, True
    for name in ("native", *options.names):
        (home / name).mkdir(parents=True, exist_ok=True)
        system = getattr(systems, name)(home / name, wheel)
        print(f"{name}: {system.call(home / name, '-c', DESCRIBE).decode().strip()}", flush=True)
        if options.prepare:
            continue
        window = exercise(system, home / name / "work", data)
        outcomes[name] = values_of(home / name / "work") | {"a window": np.array([window])}
        if name != "native":
            faults = list(differences(outcomes["native"], outcomes[name]))
            count = sum(values.size for values in outcomes["native"].values())
            print(*faults or [f"{name}: all {count:,} values have the same bits"], sep="\n")
            is_alike &= not faults
    raise SystemExit(not is_alike)


if __name__ == "__main__":
    main()
