"""Small synthetic WFDB records with exactly the samples and annotations that a test needs."""

import numpy as np
import pandas as pd
import wfdb

import gpusym

CHEAP = ["words", "shannon", "lzc", "apen"]


def walk(length, seed=0, channels=1):
    """A bounded random walk in whole numbers, full of ties like a real ECG."""
    steps = np.random.default_rng(seed).integers(-9, 10, (length, channels))
    return np.abs(np.cumsum(steps, axis=0) % 1600 - 800) - 400


def write_record(folder, name, samples, fs=100, names=None, units=None, gain=200, baseline=0):
    samples = np.asarray(samples).reshape(len(samples), -1)
    count = samples.shape[1]
    folder.mkdir(parents=True, exist_ok=True)
    samples.astype("<i2").tofile(folder / f"{name}.dat")
    names = names or [f"ECG{number}" for number in range(count)]
    lines = [f"{name} {count} {fs} {len(samples)}"]
    for column, label, unit in zip(samples.T, names, units or ["mV"] * count, strict=True):
        checksum = (int(column.sum()) + 32768) % 65536 - 32768
        lines.append(
            f"{name}.dat 16 {gain}({baseline})/{unit} 16 0 {column[0]} {checksum} 0 {label}"
        )
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder


def write_annotations(folder, name, marks, fs=100):
    """``marks`` are (sample, symbol), where a symbol such as ``(AFIB`` is a rhythm note."""
    samples, texts = zip(*sorted(marks, key=lambda mark: mark[0]), strict=True)
    folder.mkdir(parents=True, exist_ok=True)
    wfdb.wrann(
        name,
        "atr",
        np.array(samples),
        ["+" if text.startswith("(") else text for text in texts],
        aux_note=[text if text.startswith("(") else "" for text in texts],
        write_dir=str(folder),
    )
    if not (folder / f"{name}.hea").exists():
        (folder / f"{name}.hea").write_text(f"{name} 0 {fs}\n")
    return folder


def write_database(folder, lengths=(9000, 2500, 30000, 4100), first=0):
    for number, length in enumerate(lengths, first):
        write_record(folder, f"r{number}", walk(length, number, channels=2))
    return folder


def run(sources, out, **settings):
    defaults = {"features": CHEAP, "report": False, "backend": "numba"}
    return gpusym.run(sources, out, **{**defaults, **settings})


def assert_same(results, expected):
    pd.testing.assert_frame_equal(results.table, expected.table, check_exact=True)
    assert results.vector_names == expected.vector_names
    for name in expected.vector_names:
        np.testing.assert_array_equal(results.vectors(name)[:], expected.vectors(name)[:])


def snapshot(folder):
    """Every file's content, by its path in ``folder``."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0x10
    path.write_bytes(content)
