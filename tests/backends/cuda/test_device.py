"""Streams, pinned buffers, memory, several devices, and arrays that the caller owns."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpusym
from gpusym.backends import get_backend
from gpusym.backends.cuda import backend_for_array, device, is_device_array, to_caller, usable_gpus
from gpusym.backends.selfcheck import synthetic_ecg
from gpusym.errors import BackendError
from gpusym.features.evaluation import evaluate, uploaded
from gpusym.features.selection import parse_features
from tests.backends.samples import REFERENCE, assert_same, ragged, send
from tests.emulator import emulated

pytestmark = pytest.mark.cuda

ECG = synthetic_ecg(6, 400)


def test_an_upload_larger_than_the_pinned_buffers_arrives_whole(gpu):
    values = np.arange(5 * device.STAGING_BYTES // 8 + 3, dtype=np.int32)
    sent = gpu.upload(values)
    expected = values.copy()
    values[:] = 0
    assert_same(gpu.download(sent), expected)


def test_sixteen_bit_samples_cross_the_bus_once_and_only_counts_come_back(node):
    backend = get_backend("cuda")
    node.traffic.clear()
    counts = backend.count_words(backend.symbolize_steps(send(backend, ECG), 0), 2, 3)
    offsets = 2 * 8 * (len(ECG) + 1)  # Of the windows, and of their symbols.
    assert node.traffic == {"up": 2 * ECG.size + offsets, "down": counts.nbytes}


def test_threads_have_their_own_streams_and_may_share_profiles(cuda):
    import cupy

    counts = np.abs(ECG[:, :40])
    first = get_backend("cuda")
    shared = first.profiles(first.upload(counts), "rank")

    def work(row):
        backend = get_backend("cuda")
        own = backend.profiles(backend.upload(counts[row : row + 1]), "rank")
        with backend.queue.entered():
            stream = cupy.cuda.get_current_stream()
        return backend.download(backend.distances(own, shared))[0], stream

    with ThreadPoolExecutor(3) as pool:
        rows, streams = zip(*pool.map(work, range(len(counts))), strict=True)
    assert_same(np.stack(rows), first.download(first.distances(shared)))
    assert work(0)[1].ptr not in {stream.ptr for stream in streams}


def test_a_back_end_keeps_to_its_device_and_leaves_the_callers_current(node):
    import cupy

    stream, backend = cupy.cuda.get_current_stream(), get_backend("cuda", 1)
    node.launches.clear()
    assert_same(backend.moments(send(backend, ECG)), REFERENCE.moments(ragged(ECG)))
    assert node.launches == {(1, "moments"): 1}
    assert (cupy.cuda.Device().id, cupy.cuda.get_current_stream()) == (0, stream)


def test_only_visible_devices_are_counted_and_only_the_first_is_probed(node, monkeypatch):
    assert usable_gpus() == 2
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    assert usable_gpus() == 1
    assert node.launches == {(0, "cut"): 1, (1, "cut"): 1}
    with pytest.raises(BackendError, match=r"cudaErrorInvalidDevice.*CUDA_VISIBLE_DEVICES"):
        get_backend("cuda", 5)


def test_a_batch_of_the_advised_size_fits_a_quarter_of_the_card(node):
    backend = get_backend("cuda")
    with emulated(memory=4 << 20):
        values = synthetic_ecg(backend.batch_values() // 200, 200) / 7
    assert len(values) > 10
    tolerances = np.ones((len(values), 9))
    with emulated(memory=1 << 20):
        matches = backend.count_matches(send(backend, values), 2, tolerances)
    assert_same(matches.log_long, REFERENCE.count_matches(ragged(values), 2, tolerances).log_long)


def test_a_batch_too_large_for_the_card_is_halved_until_it_fits(node, monkeypatch):
    backend = get_backend("cuda")
    expected = gpusym.extract(ECG, ["sampen"], backend="numpy")["sampen"]
    monkeypatch.setattr(type(backend), "batch_values", lambda self: 1 << 20)
    with emulated(memory=25_000):
        with pytest.raises(MemoryError):
            backend.count_matches(send(backend, ECG), 2, np.ones((len(ECG), 1)))
        assert_same(gpusym.extract(ECG, ["sampen"], backend="cuda")["sampen"], expected)


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("?", "i4"),
        ("i2", "i4"),
        ("i4", "i4"),
        ("u4", "f8"),
        ("i8", "f8"),
        ("f4", "f8"),
        ("f8", "f8"),
    ],
)
def test_a_device_array_of_any_type_and_strides_becomes_windows(cuda, given, stored):
    import cupy

    values = np.abs(ECG).astype(given)
    array = cupy.asarray(values).T[::2]
    backend = backend_for_array(array)
    windows = backend.upload(array)
    assert windows.flags.c_contiguous
    assert_same(to_caller(windows, array).get(), values.T[::2].astype(stored))


def test_a_threads_back_end_waits_for_the_stream_that_made_the_array(node):
    import cupy

    backend = get_backend("cuda")
    with cupy.cuda.Stream(non_blocking=True):
        array = cupy.asarray(ECG, np.int32)
        windows = backend.upload(array)
        array.set(np.zeros(ECG.shape, np.int32))
    assert_same(backend.download(windows), ECG.astype(np.int32))


def test_an_array_on_another_device_is_not_uploaded(node):
    import cupy

    with pytest.raises(BackendError, match="on GPU 0, not on GPU 1"):
        get_backend("cuda", 1).upload(cupy.asarray(ECG))


def test_only_cupy_arrays_are_device_arrays(cuda):
    import cupy

    assert is_device_array(cupy.zeros(3))
    assert not is_device_array(np.zeros(3))
    assert not is_device_array([1, 2])


def test_features_of_a_cupy_array_stay_on_its_device_and_stream(node):
    import cupy

    values, features = synthetic_ecg(2, 2000), ["apen", "lzc", "words:length=2", "ctm"]
    get_backend("cuda", 1)
    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)
        with stream:
            array = cupy.asarray(values)
            node.traffic.clear()
            results = gpusym.extract(array, features)
            assert node.traffic["down"] < values.nbytes / 10
            for name, expected in gpusym.extract(values, features, backend="numpy").items():
                assert_same(results[name].get(), expected)


def test_distances_of_cupy_arrays_never_visit_the_host(node):
    import cupy

    counts = np.abs(ECG[:, :216])
    array = cupy.asarray(counts)
    get_backend("cuda")
    node.traffic.clear()
    distances = gpusym.pairwise_distances(array)
    assert node.traffic["down"] < len(counts) ** 2 * 4
    expected = gpusym.pairwise_distances(counts, backend="numpy")
    np.testing.assert_allclose(distances.get(), expected, rtol=1e-6, strict=True)


def test_windows_that_lie_end_to_end_are_not_copied_on_the_card(node):
    backend, features = get_backend("cuda"), parse_features(["sampen"])
    values, starts = backend.upload(ECG), 400 * np.arange(1, 6)
    with emulated(memory=node.allocated[0]):
        windows = uploaded(backend, backend.cut(values, starts, 400))
    found = evaluate(features, backend, windows, scales=np.ones(5), seed=0, identities=None)
    assert_same(found["sampen"], gpusym.extract(ECG[1:], ["sampen"], backend="numpy")["sampen"])


def test_a_recurrence_plots_lines_come_back_without_their_zeros(node):
    backend, values = get_backend("cuda"), np.random.default_rng(0).integers(0, 9, (3, 400))
    node.traffic.clear()
    found = backend.count_recurrences(send(backend, values), 2, np.ones(3))
    assert node.traffic["down"] < values.size / 2
    assert_same(found.lines, REFERENCE.count_recurrences(ragged(values), 2, np.ones(3)).lines)
