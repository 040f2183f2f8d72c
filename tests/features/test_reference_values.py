"""Values computed independently from the definitions, and printed in papers, on every back end."""

import numpy as np
import pytest

import gpusym
from tests.features import definitions
from tests.features.recordings import ecg, henon, normal_intervals


def test_entropies_of_the_start_of_mitdb_100(data, backend_name):
    expected = {
        "apen": 0.23661775917,
        "sampen": 0.18131607651,
        "modified_shannon": 0.35265655367,
        "renyi:length=3": 2.81039099734,
        "lzc:normalize=false": 118,
        "lzc": 0.11218345027,
    }
    found = gpusym.extract(ecg(data / "mitdb/100"), list(expected), backend=backend_name)
    assert list(found.values()) == pytest.approx(list(expected.values()), abs=1e-11)


def test_words_of_the_start_of_mitdb_100(data, backend_name):
    counts = gpusym.word_histogram(ecg(data / "mitdb/100"), backend=backend_name)
    assert (np.count_nonzero(counts), counts[43], counts.sum()) == (34, 3081, 4998)


def test_sequential_spectrum_of_the_start_of_mitdb_100(data, backend_name):
    specs = ["run_spectrum:symbol=0/1,as=o", "spectrum_apen:symbol=0/1,as=a"]
    found = gpusym.extract(ecg(data / "mitdb/100")[:3500], specs, backend=backend_name)
    assert found["o_symbol0"][0] == pytest.approx(0.10202915, abs=1e-8)
    assert found["o_symbol1"][2] == pytest.approx(0.1406116, abs=1e-7)
    assert found["a_symbol0"] == pytest.approx(0.06210011876, abs=1e-11)
    assert found["a_symbol1"] == pytest.approx(0.05149182349, abs=1e-11)


def test_rank_distance_between_a_young_and_an_elderly_heart(data, backend_name):
    series = [normal_intervals(data / "fantasia" / name) for name in ("f1y01", "f1o01")]
    assert [len(one) for one in series] == [8706, 7168]
    counts = gpusym.word_histogram(series, symbols="rise", length=8, backend=backend_name)
    assert definitions.rank_distance(*counts.tolist()) == pytest.approx(0.05669649700, abs=1e-11)
    distances = gpusym.pairwise_distances(counts, metric="rank", backend=backend_name)
    assert distances[0, 1] == pytest.approx(0.05669649700, abs=1e-6)


@pytest.mark.parametrize("form", [str, lambda text: [int(bit) for bit in text]])
def test_lempel_and_zivs_example_has_six_phrases(form, backend_name):
    sequence = form("1001111011000010")
    assert gpusym.lempel_ziv_complexity(sequence, normalize=False, backend=backend_name) == 6


def test_sample_entropy_of_a_cosine(backend_name):
    cosine = np.cos(np.linspace(0, 30, 100))
    found = gpusym.sample_entropy(cosine, tolerance=0.2, backend=backend_name)
    assert found == pytest.approx(0.2767230587, abs=1e-10)


def test_correlation_dimension_of_the_henon_map_and_of_noise(backend_name):
    series = np.stack([henon(5000), np.random.default_rng(0).random(5000)])
    found = gpusym.correlation_dimension(series, backend=backend_name)
    assert found == pytest.approx([1.18, 1.95], abs=0.02)


@pytest.mark.parametrize(
    ("record", "channel", "ours", "printed"),
    [
        ("100", 0, 0.942, 0.941),
        ("100", 1, 0.940, 0.939),
        ("101", 0, 0.958, 0.957),
        ("101", 1, 0.574, 0.573),
    ],
)
def test_central_tendency_is_within_a_thousandth_of_jovics_table(
    data, backend_name, record, channel, ours, printed
):
    x = ecg(data / "mitdb" / record, channel, 1000)
    found = gpusym.central_tendency_measure(x, backend=backend_name)
    assert round(found, 3) == ours
    assert found == pytest.approx(printed, abs=0.0015)


@pytest.mark.parametrize(
    ("record", "channel", "expected"),
    [
        ("nsrdb-excerpt/16265", 0, 7.322),
        ("mitdb/101", 1, 4.351),
        ("mitdb/100", 0, 4.475),  # The paper prints 6.775, which its definition does not give.
    ],
)
def test_filling_index_of_jovics_records(data, backend_name, record, channel, expected):
    found = gpusym.spatial_filling_index(ecg(data / record, channel, 1000), backend=backend_name)
    assert round(1000 * found, 3) == expected


def test_a_words_code_reads_its_first_symbol_as_most_significant(backend_name):
    assert gpusym.word_histogram([0, 1, 2, 5], backend=backend_name)[8] == 1
    bits = np.array([1, 1, 0, 0, 0, 1, 1, 0])
    x = np.r_[0, np.cumsum(2 * bits - 1)]
    assert gpusym.word_histogram(x, symbols="rise", length=8, backend=backend_name)[198] == 1
