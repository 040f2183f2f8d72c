import numpy as np
import pytest

from gpusym.backends.numba import packing


@pytest.mark.parametrize("tiles", [1, 3])
def test_plane_k_holds_bit_k_of_every_sample(tiles):
    samples = np.random.default_rng(0).integers(-(2**15), 2**15, tiles * packing.TILE, np.int16)
    expected = [np.packbits(samples >> bit & 1, bitorder="little") for bit in range(16)]
    planes = np.concatenate(expected).tobytes()
    assert packing.split_planes(samples).tobytes() == planes
    packing.join_planes(planes, joined := np.zeros_like(samples))
    np.testing.assert_array_equal(joined, samples)


@pytest.mark.parametrize("frames", [0, 1, 8, 9, 16, 17, 4099])
def test_three_bytes_hold_two_signed_samples_of_12_bits(frames):
    samples = np.random.default_rng(frames).integers(-2048, 2048, (2, frames))
    first, second = samples & 0xFFF
    data = np.column_stack([first & 255, first >> 8 | second >> 8 << 4, second & 255])
    np.testing.assert_array_equal(packing.unpack_212(data.astype(np.uint8).ravel()), samples)
