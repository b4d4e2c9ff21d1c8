import naive
import numpy as np
import pytest

from napari_orka.core.orka import appearance
from napari_orka.core.orka.appearance import inverse_band, solve_appearance

rng = np.random.default_rng(0)
GAPS = rng.uniform(0.2, 4, 8)
WEIGHTS = np.array([0, 1, 0.3, 0, 0, 2, 1, 1, 0])
CHAINS = [(None, None), (GAPS, None), (GAPS, WEIGHTS)]


@pytest.mark.parametrize("mu", [0.01, 1, 1e4])
@pytest.mark.parametrize(("gaps", "weights"), CHAINS)
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_appearance_equals_a_dense_solve(mu, gaps, weights, dtype, tolerance):
    aligned = np.random.default_rng(1).normal(size=(9, 4, 5)).astype(dtype)
    aligned.flags.writeable = False
    found = solve_appearance(aligned, mu, gaps, weights)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, naive.appearance(aligned, mu, gaps, weights), atol=tolerance)


def test_missing_samples_have_no_weight(monkeypatch):
    monkeypatch.setattr(appearance, "_VALUES_PER_CALL", 20)
    aligned = np.random.default_rng(2).normal(size=(9, 5))
    aligned[[0, 3, 4, 8], [0, 1, 1, 2]] = np.nan
    aligned[:, 4] = np.nan
    found = solve_appearance(aligned, 3, GAPS)
    for column, solved in zip(aligned.T[:4], found.T, strict=False):
        present = np.isfinite(column).astype(float)
        np.testing.assert_allclose(solved, naive.appearance(np.nan_to_num(column), 3, GAPS, present))
    assert not found[:, 4].any()


def test_extreme_mu_gives_the_data_or_its_mean():
    aligned = np.random.default_rng(3).normal(size=(9, 3))
    np.testing.assert_allclose(solve_appearance(aligned, 0), aligned)
    np.testing.assert_allclose(solve_appearance(aligned, 1e12), np.tile(aligned.mean(0), (9, 1)), atol=1e-10)
    np.testing.assert_allclose(inverse_band(9, 2, 1e12)[2:], 1 / 9)


@pytest.mark.parametrize("k", [1, 3, 8, 12])
@pytest.mark.parametrize(("gaps", "weights"), CHAINS)
def test_band_equals_the_dense_inverse(k, gaps, weights):
    dense = naive.banded_inverse(9, k, 7, gaps, weights)
    expected = [[dense[t, t - j] if j <= t else 0 for j in range(k + 1)] for t in range(9)]
    np.testing.assert_allclose(inverse_band(9, k, 7, gaps, weights), expected, atol=1e-13)


def test_a_chain_without_weight_gives_zeros():
    assert not inverse_band(4, 2, 1, None, np.zeros(4)).any()
    assert not solve_appearance(np.ones((4, 2)), 1, None, np.zeros(4)).any()
