"""What the confidence makes of a path's history since its clicks."""

import numpy as np
import pytest

from napari_orka.core.tracking.confidence import confidence
from napari_orka.core.tracking.tracklet import Tracklet


@pytest.fixture
def path():
    """Clear on all of its 40 frames."""
    path = Tracklet.empty(40, np.full(2, 10.0))
    path.seen[:], path.match[:], path.margin[:], path.odds[:], path.rival[:] = True, 1, 20, 50, 0.6
    return path


@pytest.mark.parametrize(
    ("call", "beyond", "before"), [(30, slice(30, None), slice(30)), (9, slice(10), slice(10, None))]
)
def test_a_close_call_leaves_all_beyond_it_in_doubt_and_nothing_before(path, call, beyond, before):
    clear = 1 - confidence(path, [20])
    path.margin[call] = -1
    doubt = 1 - confidence(path, [20])
    assert doubt[before] == pytest.approx(clear[before])
    assert (doubt[beyond] > 3 * clear[beyond]).all()


def test_a_click_beyond_a_close_call_lifts_the_doubt(path):
    clear = confidence(path, [5, 30])
    path.margin[15] = -1
    assert np.delete(confidence(path, [5, 30]), 15) == pytest.approx(np.delete(clear, 15))


def test_look_alikes_on_the_way_still_count_when_they_have_gone(path):
    alone = confidence(path, [0])
    path.rival[5:30] = 1
    assert (1 - confidence(path, [0]) > 1.5 * (1 - alone))[30:].all()


def test_a_tie_with_a_look_alike_counts_more_for_a_spot_unless_that_is_faint(path):
    path.margin[30], path.rival[30] = 0, 1
    plain, spot = confidence(path, [20]), confidence(path, [20], is_spot=True)
    assert spot[:30] == pytest.approx(plain[:30])
    assert (1 - spot[30:] > 3 * (1 - plain[30:])).all()
    path.odds[:] = 8
    assert confidence(path, [20], is_spot=True) == pytest.approx(confidence(path, [20]))
