import re
import sys

import numpy as np
import pytest

from gpusym.backends import choose_backend, selfcheck, throughput
from gpusym.backends.cuda import driver
from gpusym.backends.cuda.backend import CudaBackend
from gpusym.cli import trial
from gpusym.cli.app import main
from tests.emulator import emulated

pytestmark = pytest.mark.cuda


@pytest.fixture
def doctor(capsys, monkeypatch):
    """Run the command on small batches, and give its exit status and all that it said."""
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    for name in ("QUICK", "THOROUGH"):
        monkeypatch.setattr(selfcheck, name, ((40, 33, 50),))
    monkeypatch.setattr(throughput, "WINDOW", 100)
    monkeypatch.setattr(throughput, "_BATCH_ROWS", (2, 8))
    monkeypatch.setattr(trial, "WINDOW", 200)
    monkeypatch.setattr(trial, "MOST_WINDOWS", 12)

    def run(*options):
        choose_backend.cache_clear()
        with pytest.raises(SystemExit) as stop:
            main(["doctor", *options])
        choose_backend.cache_clear()
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def bare_machine(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(driver, "_LIBRARY", "no-such-library")


def test_each_gpu_is_checked_and_timed_beside_the_cpu(doctor):
    with emulated(devices=2):
        status, said = doctor()
    assert status == 0
    assert "GPU 1     Emulated GPU 1 (compute capability 7.5, 1 GiB)" in said
    assert said.count("agree with the reference") == 3
    assert "Compiler  Numba's " in said
    assert re.search(r"CPU +GPU 0 +GPU 1", said)
    for name in selfcheck.PRIMITIVES:
        assert re.search(rf"^{re.escape(name)} +\w+/s( +[1-9][\d,]*){{3}}$", said, re.MULTILINE)
    for work in ("Features of 12 windows", "10 neighbours of each"):
        assert re.search(rf"^{work}( +[\d.]+ s){{2}} +[\d.]+x  agree$", said, re.MULTILINE)
    assert "gpusym-doctor-" not in said


def test_a_gpu_that_is_wrong_only_in_a_whole_run_fails(doctor, monkeypatch):
    right = CudaBackend.count_phrases

    def wrong_in_the_middle(self, symbols, levels):
        return right(self, symbols, levels) + (np.arange(len(symbols)) == 1) * (
            symbols.longest == 200
        )

    monkeypatch.setattr(CudaBackend, "count_phrases", wrong_in_the_middle)
    with emulated():
        status, said = doctor()
    assert status == 1
    assert re.search(r"^Features of 12 windows.* DIFFER$", said, re.MULTILINE)


def test_a_gpu_that_miscounts_fails_and_is_named(doctor, monkeypatch):
    right = CudaBackend.count_phrases

    def wrong_on_the_second(self, *arguments):
        return right(self, *arguments) + np.int64(self.queue.gpu)

    monkeypatch.setattr(CudaBackend, "count_phrases", wrong_on_the_second)
    with emulated(devices=2):
        status, said = doctor("--quick")
    assert status == 1
    assert said.count("FAILED: differs from the reference in count_phrases") == 1
    assert "the check failed on GPU 1;" in said


def test_with_no_driver_and_no_cupy_both_are_named_and_the_cpu_is_checked(doctor, bare_machine):
    status, said = doctor("--quick")
    assert status == 0
    assert "Driver    not found" in said
    assert "CuPy is not installed; pip install 'gpusym[cuda12]'" in said
    assert "numba (no usable GPU: no NVIDIA driver was found" in said
    assert said.count("agree with the reference") == 1


def test_asking_for_cuda_on_such_a_machine_fails(doctor, bare_machine):
    status, said = doctor("--backend", "cuda")
    assert status == 1
    assert "error: no NVIDIA driver was found" in said
