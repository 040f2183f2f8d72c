"""Run each kernel through Numba's internals and through its public API, on the same arguments.

It prints the kernels whose arrays differ afterwards, and those that the work below never calls.
"""

import copy
import logging
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

import gpusym
from gpusym.backends import get_backend, selfcheck
from gpusym.backends.candidates import Search
from gpusym.backends.numba import packing
from gpusym.backends.numba.compiler import calls, kernels

COMPARED, DIFFERENT = set(), set()


def arrays(values):
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from arrays(value)


def compare(name, original):
    """In place of a kernel: the direct way runs on the arguments, and the public on a copy."""
    public = calls.caller(original.__wrapped__, kernels._through_public_api)

    def both(*arguments):
        copies = copy.deepcopy(arguments)
        original(*arguments)
        public(*copies)
        COMPARED.add(name)
        pairs = zip(arrays(arguments), arrays(copies), strict=True)
        if any(ours.tobytes() != theirs.tobytes() for ours, theirs in pairs):
            DIFFERENT.add(name)

    return both


def compare_every_kernel():
    names = set()
    for found in pkgutil.walk_packages(gpusym.__path__, "gpusym."):
        source = Path(found.module_finder.find_spec(found.name).origin).read_text("utf-8")
        if "\n@kernel\n" in source or "\n@portable\n" in source:
            module = import_module(found.name)
            for name, value in vars(module).items():
                is_wrapped = getattr(value, "__code__", None) and value.__code__.co_name == "call"
                if is_wrapped and value.__module__ == found.name:
                    names.add(full_name := f"{found.name}.{name}")
                    setattr(module, name, compare(full_name, value))
    return names


def pack_and_search(backend):
    random = np.random.default_rng(0)
    samples = packing.unpack_212(random.integers(0, 256, 3 * packing.TILE, np.uint8))
    packing.join_planes(packing.split_planes(samples).tobytes(), samples)
    kin = np.arange(200, dtype=np.int32)
    for metric in ("rank", "ibs"):
        profiles = backend.profiles(random.geometric(0.4, (200, 64)).astype(np.int32), metric)
        backend.distances(profiles)
        backend.search(profiles, None, [(Search(3, 0, kin, kin), None)])


def work(folder):
    backend = get_backend("numba")
    assert not selfcheck.disagreements(backend)
    pack_and_search(backend)
    noise = np.random.default_rng(0).normal(size=40_000)
    gpusym.lempel_ziv_complexity(noise)
    gpusym.lempel_ziv_complexity(noise[:500])
    gpusym.permutation_entropy(noise[:500])
    gpusym.sample_entropy(noise[:500])
    backend.upload(np.arange(99))
    np.save(folder / "ecg.npy", selfcheck.synthetic_ecg(1, 30_000)[0])
    for series in ("ecg", "nn"):
        settings = {"series": series, "fs": 250, "backend": "numba", "report": False}
        gpusym.run(folder / "ecg.npy", folder / series, **settings)


def main():
    logging.basicConfig(stream=sys.stdout)  # A kernel that falls back by itself is a fault too.
    logging.getLogger("gpusym").setLevel("ERROR")
    kernels.logger.setLevel("WARNING")
    names = compare_every_kernel()
    work(Path(sys.argv[1]))
    assert names
    for name in sorted(DIFFERENT):
        print("differs:", name)
    for name in sorted(names - COMPARED):
        print("never called:", name)
