import naive
import numpy as np
import pytest

from napari_orka.core.orka.shift import shift_frames

SHAPES = [(17,), (6, 9), (3, 4, 5)]


@pytest.mark.parametrize("shape", SHAPES)
def test_whole_shifts_equal_roll(shape):
    rng = np.random.default_rng(0)
    values, shifts = rng.normal(size=(5, *shape)), rng.integers(-40, 40, (5, len(shape)))
    assert np.array_equal(shift_frames(values, shifts), naive.shifted(values, shifts))


@pytest.mark.parametrize("shape", SHAPES)
def test_fractional_shifts_keep_inner_products_and_can_be_undone(shape):
    rng = np.random.default_rng(0)
    (a, b), shifts = rng.normal(size=(2, 5, *shape)), rng.integers(-40, 40, (5, len(shape))) / 4
    assert np.vdot(shift_frames(a, shifts), shift_frames(b, shifts)) == pytest.approx(np.vdot(a, b))
    np.testing.assert_allclose(shift_frames(shift_frames(a, shifts), -shifts), a, atol=1e-12)


def test_a_fraction_moves_a_smooth_pulse_and_a_nan_does_not_spread():
    x = np.arange(64.0)
    pulse = np.exp(-(((x - 30) / 4) ** 2))[None]
    np.testing.assert_allclose(
        shift_frames(pulse, np.array([[2.3]]))[0], np.exp(-(((x - 32.3) / 4) ** 2)), atol=1e-9
    )
    pulse[0, 5] = np.nan
    assert np.flatnonzero(np.isnan(shift_frames(pulse, np.array([[2.3]])))).tolist() == [7]
