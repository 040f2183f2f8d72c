"""The commands, on real records, through the CUDA back end and through the reference."""

import numpy as np
import pandas as pd
import pytest

from gpusym import open_results
from gpusym.analysis.distances import open_distances
from gpusym.cli.app import main

pytestmark = pytest.mark.cuda


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert stop.value.code == 0


def features(*specs):
    return [f"--feature={spec}" for spec in specs]


JOBS = {
    # cu02 holds invalid samples, and the two records differ in rate.
    "ecg": (
        ["mitdb/100", "cudb/cu02"],
        [
            *("--resample", 250, "--smooth", 3, "--window", "6s", "--step", "100s"),
            *features("words", "modified_shannon", "lzc", "apen", "sampen", "spectrum_apen"),
            *features("ctm", "filling_index", "corr_dim", "irreversibility", "permutation_entropy"),
        ],
    ),
    "intervals": (
        ["fantasia/f1y01", "fantasia/f1o01"],
        [
            *("--series", "nn", "--window", 1000, "--step", 2000),
            *features("words:symbols=rise,length=8,as=words", "shannon:symbols=quantile", "voss"),
            *features("porta", "multiscale_entropy:scales=3", "nonrandomness:surrogates=2"),
        ],
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_run_and_its_distances_equal_the_references(cuda, data, tmp_path, job):
    records, options = JOBS[job]
    for backend in ("cuda", "numpy"):
        out, choice = tmp_path / backend, ("--backend", backend)
        sources = (data / record for record in records)
        command("run", *sources, "-o", out, *options, *choice, "--no-report")
        command("distances", out, "--level", "window", *choice)
    ours, expected = open_results(tmp_path / "cuda"), open_results(tmp_path / "numpy")

    assert (expected.table["status"] == "ok").sum() >= 8
    pd.testing.assert_frame_equal(ours.table, expected.table, check_exact=True)
    for name in expected.vector_names:
        np.testing.assert_array_equal(ours.vectors(name)[:], expected.vectors(name)[:], strict=True)
    matrices = [open_distances(tmp_path / backend).matrix[:] for backend in ("cuda", "numpy")]
    np.testing.assert_allclose(*matrices, rtol=1e-6, strict=True)
    assert [used["backend"] for used in ours.info["backends"]] == ["cuda"]
