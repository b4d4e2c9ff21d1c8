import itertools

import numpy as np
import pytest
from scipy import special

from napari_orka.core.models.markov import two_states


@pytest.mark.parametrize("seed", range(5))
def test_two_states_agrees_with_a_sum_over_all_sequences(seed):
    rng = np.random.default_rng(seed)
    evidence, switches, at_ends = rng.normal(0, 3, 7), rng.normal(-2, 2, 6), rng.normal()
    states = np.array(list(itertools.product((0, 1), repeat=7)))
    scores = states @ evidence + (np.diff(states) != 0) @ switches + at_ends * (states[:, 0] + states[:, -1])
    expected = [special.logsumexp(scores[on == 1]) - special.logsumexp(scores[on == 0]) for on in states.T]
    assert two_states(evidence, switches, at_ends) == pytest.approx(expected)


def test_huge_odds_do_not_overflow_and_one_frame_will_do():
    assert two_states(np.array([1e4, 0, -1e4]), np.array([-900.0, -1.0])) == pytest.approx(
        [1e4 - 1, 899, -1e4 + 1]
    )
    assert two_states(np.array([2.0]), -5.0) == pytest.approx([2])
