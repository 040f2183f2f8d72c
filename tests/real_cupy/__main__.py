"""Run pytest, with these arguments, on the mock driver."""

import sys

import pytest

from tests.real_cupy import driver

if __name__ == "__main__":
    driver.install(counted=lambda name: name.startswith("probe_"))
    sys.exit(pytest.main(sys.argv[1:]))
