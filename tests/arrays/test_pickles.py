"""Transformers that the first release pickled still work. Never write that file again."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import gpusym

SAVED = Path(__file__).with_name("pickles") / "extractor-0.1.0.pickle"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_transformer_pickled_by_the_first_release_gives_what_it_gave():
    saved = pickle.loads(SAVED.read_bytes())
    fitted, windows = saved["fitted"], np.array(saved["windows"])
    # NumPy's logarithm may differ in its last bit from one processor to another.
    np.testing.assert_allclose(fitted.transform(windows), saved["table"], rtol=1e-12)
    assert fitted.get_feature_names_out().tolist() == saved["names"]
    np.testing.assert_array_equal(clone(fitted).fit_transform(windows), fitted.transform(windows))
    found = saved["unfitted"].fit_transform(windows)
    np.testing.assert_array_equal(found[:, 0], gpusym.renyi_entropy(windows))
