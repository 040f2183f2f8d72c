"""Kernels are compiled once, for any processor, and a cache never serves the wrong code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpusym

ROOT = Path(gpusym.__file__).parents[1]

FIND_EXTREMA = """
import logging, sys
import numpy as np
from gpusym.backends import Ragged, get_backend

logging.basicConfig(level="INFO", stream=sys.stdout, format="%(levelname)s %(message)s")
backend = get_backend("numba")
backend.symbolize_steps(Ragged.of_rows(np.array([[3.0, 1.0]])), 0)
low, high = backend.extrema(Ragged.of_rows(np.array([[3.0, 1.0, 2.0]])))
print("extrema", *low, *high, "numba" in sys.modules)
"""

COMPILE_FOR_ARM = """
import numpy as np
from llvmlite import binding as llvm
from gpusym.backends import Ragged, get_backend
from gpusym.backends.numba.compiler import machine

def assemble(*translation, original=machine.assemble):
    if "phrases" not in translation[1][0]:
        return original(*translation)
    module = machine.optimised(*translation)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    arm = llvm.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    module.triple, module.data_layout = arm.triple, str(arm.target_data)
    print(arm.emit_assembly(module))
    return original(*translation)

machine.assemble = assemble
get_backend("numba").count_phrases(Ragged.of_rows(np.zeros((1, 9), np.uint16)), 2)
"""


class Install:
    """A copy of the package, with a home of its own, that no process has run yet."""

    def __init__(self, folder):
        self.folder = folder
        self.backend = folder / "gpusym" / "backends" / "numba"
        shutil.copytree(
            ROOT / "gpusym", folder / "gpusym", ignore=shutil.ignore_patterns("__pycache__")
        )
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")},
            "XDG_CACHE_HOME": str(folder / "home"),
        }

    def run(self, **settings):
        command = [sys.executable, "-c", FIND_EXTREMA]
        environment = self.environment | settings
        output = subprocess.check_output(command, cwd=self.folder, env=environment, text=True)
        return output.splitlines()

    def make_read_only(self):
        """A file where the cache's folder should go stops even root, as permissions would not."""
        (self.backend / "__pycache__").touch()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


COMPILED = [
    "INFO compiling kernels for this processor; later runs will reuse them",
    "extrema 1.0 3.0 True",
]
LOADED = ["extrema 1.0 3.0 False"]


def test_only_the_first_process_compiles_or_even_imports_numba(install):
    assert install.run() == COMPILED
    assert install.run() == LOADED
    assert not (install.folder / "home").exists()


def test_a_read_only_install_caches_in_the_users_folder(install):
    install.make_read_only()
    assert install.run() == COMPILED
    assert install.run() == LOADED


def test_with_nowhere_to_cache_kernels_still_run_and_one_warning_says_so(install):
    install.make_read_only()
    (install.folder / "home").touch()
    compiling, warning, result = install.run()
    assert [compiling, result] == COMPILED
    assert warning.startswith("WARNING")
    assert "NUMBA_CACHE_DIR" in warning


def test_damaged_code_is_compiled_again_instead_of_run(install):
    chosen = install.folder / "chosen"
    install.run(NUMBA_CACHE_DIR=str(chosen))
    (saved,) = chosen.rglob("extrema-*")
    saved.write_bytes(saved.read_bytes()[:-100])
    assert install.run(NUMBA_CACHE_DIR=str(chosen)) == COMPILED


def test_a_change_to_another_file_that_a_kernel_uses_is_noticed(install):
    install.run()
    operations = install.backend / "compiler" / "operations.py"
    operations.write_bytes(operations.read_bytes().replace(b'"{}max"', b'"{}min"'))
    assert install.run()[0] == COMPILED[0]


def test_a_kernel_follows_the_routines_and_constants_that_it_uses_and_no_others(install):
    def edit(name, old, new):
        path = install.backend / name
        assert old in path.read_bytes()
        path.write_bytes(path.read_bytes().replace(old, new))

    install.run()
    edit("words.py", b"_LANES = 16", b"_LANES = 8")
    assert install.run() == LOADED
    edit("series.py", b"min(low, x)", b"max(low, x)")
    assert install.run()[1] == "extrema 3.0 3.0 True"
    edit("series.py", b"_LANES = VECTOR_BYTES // 2", b"_LANES = VECTOR_BYTES // 4")
    assert install.run()[0] == COMPILED[0]


def test_vector_code_compiles_to_neon(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", COMPILE_FOR_ARM]
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert "smin\tv" in result.stdout


@pytest.mark.slow
def test_kernels_for_the_plainest_processor_are_right_and_stay_within_their_arrays():
    """This takes the narrower vectors of laptops too, with tiles and blocks of other sizes."""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}
    here = Path(__file__).parent
    files = [here / "test_counts.py", *sorted(here.parent.glob("test_primitives_[cds]*.py"))]
    options = ["-q", "-x", "-p", "no:cacheprovider", "-k", "numba and not 32_bits and not long"]
    command = [sys.executable, "-m", "pytest", *options, *files]
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
