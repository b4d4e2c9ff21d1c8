import numpy as np
import pytest
from scipy import ndimage

from napari_orka.core.image.translate import translated

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_translation_equals_a_spline_shift_and_leaves_zeros_behind():
    frame = 5 + ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1, 1, 50, 60)), 3)
    result = translated(frame, np.array([0, 4.3, -2.6]))[0, 0]
    expected = ndimage.shift(frame[0, 0], (-4.3, 2.6), order=5, mode="nearest")
    np.testing.assert_allclose(result[:-9, 9:], expected[:-9, 9:], atol=3e-3)
    assert not result[-4:].any()
    assert not result[:, :3].any()


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i2", "u4", "i8", "u8"])
def test_sharp_edges_neither_wrap_nor_go_negative(dtype):
    top = np.iinfo(dtype).max
    frame = np.array([0] * 8 + [top] * 8 + [0] * 8, dtype).reshape(1, 1, 1, -1)
    line = translated(frame, np.array([0, 0, 0.4])).ravel()
    assert line.dtype == np.dtype(dtype).newbyteorder("=")
    np.testing.assert_allclose(line / top, [0] * 7 + [0.4] + [1] * 7 + [0.6] + [0] * 8, atol=0.03)
    assert line.min() == 0


def test_a_nan_moves_along_and_does_not_spread():
    frame = np.arange(30.0).reshape(1, 1, 1, -1)
    frame[..., 10] = np.nan
    expected = np.arange(30) + 2.25
    expected[8] = np.nan
    np.testing.assert_allclose(
        translated(frame, np.array([0, 0, 2.25])).ravel()[:24], expected[:24], atol=0.01
    )
