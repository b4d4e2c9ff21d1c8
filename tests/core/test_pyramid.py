import naive
import numpy as np
import pytest

from napari_orka.core.base.errors import TooLargeError
from napari_orka.core.base.frames import Frames
from napari_orka.core.orka.pyramid import (
    double,
    halve,
    interpolate_correlations,
    interpolation_reach,
    level_view,
)
from napari_orka.core.orka.scores import correlate

WAVELETS = ["haar", "db2", "db6", "sym8", "coif3"]


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("shape", [(64,), (37,), (1,), (3,), (10, 13), (5, 6, 7)])
def test_halving_is_pywavelets_low_pass_up_to_a_roll(wavelet, shape):
    values = np.random.default_rng(0).normal(size=(2, *shape))
    expected, axes = naive.low_pass(values, wavelet), tuple(range(1, values.ndim))
    found = halve(values, wavelet)
    assert any(np.allclose(found, np.roll(expected, [roll] * len(axes), axes)) for roll in range(-4, 5))


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_halving_undoes_doubling(wavelet):
    values = np.random.default_rng(0).normal(size=(2, 9, 14))
    np.testing.assert_allclose(halve(double(values, wavelet), wavelet), values, atol=1e-10)


@pytest.mark.parametrize("wavelet", WAVELETS)
@pytest.mark.parametrize("level", [-2, -1, 0, 1, 2, 3])
def test_a_level_lies_on_the_data_and_keeps_its_range(wavelet, level):
    y, x = np.mgrid[:151, :203]
    frame = 100 + 50 * np.exp(-((y - 70.3) ** 2 + (x - 121.6) ** 2) / (2 * 14**2))
    source = np.stack([frame, frame], axis=-1)[:, None].repeat(3, axis=1)  # y, time, x, channel
    data, scale, offset = level_view(Frames(source, 1, -1), level, wavelet)
    shown = np.asarray(data)[:, 2, :, 1] - 100
    centre = [(shown * index).sum() / shown.sum() for index in np.indices(shown.shape)]
    np.testing.assert_allclose(np.add(offset, np.multiply(scale, centre)), (70.3, 121.6), atol=0.05)
    assert shown.max() == pytest.approx(50, rel=0.1)
    assert max(np.abs(offset)) < 1.5 * max(*scale, 1)


@pytest.mark.parametrize("level", [-1, 2])
def test_missing_samples_do_not_spread(level):
    source = np.full((3, 40), 7, np.float32)
    source[0, 5], source[1] = np.nan, np.nan
    data = np.asarray(level_view(Frames(source), level, "db6")[0])
    np.testing.assert_allclose(data[[0, 2]], 7, rtol=1e-5)
    assert np.isfinite(data).all()


def test_a_frame_too_fine_to_hold_is_refused():
    data = level_view(Frames(np.ones((2, 30, 30, 30))), -10, "db6")[0]
    with pytest.raises(TooLargeError, match="coarser level"):
        data[0]


@pytest.mark.parametrize("wavelet", ["haar", "db6", "sym4"])
@pytest.mark.parametrize(("shape", "doublings"), [((45,), 1), ((45,), 4), ((9, 12), 2), ((4, 5, 6), 1)])
def test_interpolated_correlations_equal_those_of_upsampled_data(wavelet, shape, doublings):
    rng, ndim = np.random.default_rng(0), len(shape)
    values, radii = rng.normal(size=(4, *shape)), (2, 1, 1)[:ndim]
    centres = rng.integers(-(2**doublings), 2**doublings, (3, ndim))
    coarse = correlate(values, 1, 0 * centres, (interpolation_reach(wavelet) + 2,) * ndim)
    expected = naive.correlations(naive.upsampled(values, wavelet, doublings), 1, centres, radii)
    found = interpolate_correlations(coarse, centres, radii, doublings, wavelet)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_short_window_of_correlations_keeps_a_constant():
    found = interpolate_correlations(np.full((1, 5), 3.0), np.array([[3]]), (2,), 3, "db6")
    np.testing.assert_allclose(found, 3)
