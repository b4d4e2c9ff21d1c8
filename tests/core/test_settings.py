import json
from dataclasses import asdict, replace

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_orka import InputError
from napari_orka.core.base.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DATA = np.zeros((6, 20, 30))


def test_arrays_and_numpy_numbers_are_held_as_plain_values():
    made = Settings(
        np.array([1, 2]),
        seeds=np.array([[3, 4.5, 6]], np.float32),
        radius=np.array(2.5),
        times=range(6),
        k=np.int64(2),
        wavelet=pywt.Wavelet("sym8"),
    )
    assert (made.max_shift, made.radius, made.wavelet) == ((1, 2), (2.5,), "sym8")
    assert made.seeds == (((3, 4.5, 6),),)
    assert Settings(**json.loads(json.dumps(asdict(made)))) == made == replace(made)


def test_an_objects_points_are_sorted_by_frame_without_repeats():
    made = Settings(1, seeds=[[(5, 1, 1), (0, 9, 9), (5, 1, 1)], (2, 3, 3)])
    assert made.seeds == (((0, 9, 9), (5, 1, 1)), ((2, 3, 3),))


def test_step_limits_are_positive_whichever_way_times_run():
    made = Settings((1, 2), times=[9, 8, 6, 5.5, 3, 0])
    np.testing.assert_allclose(made.step_limits(made.frames_of(DATA)), np.outer([1, 2, 0.5, 2.5, 3], (1, 2)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_shift": 0}, "nothing could move"),
        ({"max_shift": -1}, "max_shift is -1"),
        ({"max_shift": np.nan}, "max_shift must be a finite number"),
        ({"max_shift": "3"}, "max_shift must be a finite number"),
        ({"max_shift": True}, "max_shift must be a finite number"),
        ({"max_shift": []}, "max_shift is empty"),
        ({"max_shift": 31}, "max_shift 31 is more than the size"),
        ({"max_shift": (21, 1)}, "more than the size"),
        ({"max_shift": (1, 1, 1)}, "max_shift has 3 values"),
        ({"times": np.arange(6) * 100}, "typical gap"),
        ({"radius": 0}, "radius is 0"),
        ({"radius": 31}, "radius 31 is more than the size"),
        ({"mu": -1}, "mu is -1"),
        ({"k": 0}, "k is 0"),
        ({"k": 1.5}, "whole number"),
        ({"upsampling": 11}, "from 0 to 10"),
        ({"n_objects": 10**9}, "n_objects"),
        ({"wavelet": "bior2.2"}, "not an orthogonal wavelet"),
        ({"wavelet": "morl"}, "not an orthogonal wavelet"),
        ({"background": None}, "'auto', 'static', 'none'"),
        ({"method": "fast"}, "method is 'fast'"),
        ({"times": 0.5}, "one number per frame"),
        ({"times": [0, 1, 2]}, "times has 3 values"),
        ({"times": [0, 1, 2, 2, 3, 4]}, "frame 2 has 2 and frame 3 has 2"),
        ({"times": [9, 8, 7, 6, 7, 4]}, "frame 3 has 6 and frame 4 has 7"),
        ({"times": [0, 1, np.nan, 3, 4, 5]}, "finite"),
        ({"times": np.arange(6).astype("m8[s]")}, "times must be a finite number"),
        ({"channel": 0}, "channel_axis"),
        ({"channel": 20, "channel_axis": 1}, "Use 0 to 19"),
        ({"seeds": []}, "leave seeds out"),
        ({"seeds": (1, 2, 3)}, "one entry per object"),
        ({"seeds": [[]]}, "needs a frame"),
        ({"seeds": [(1, 2)]}, r"give \(frame, y, x\)"),
        ({"seeds": [(1.5, 2, 3)]}, "whole number"),
        ({"seeds": [(1, np.nan, 3)]}, "finite"),
        ({"seeds": [(6, 2, 3)]}, "runs from 0 to 5"),
        ({"seeds": [(-1, 2, 3)]}, "runs from 0 to 5"),
        ({"seeds": [(1, 2, 3), (1, 25, 3)]}, "object 2 lies outside the image"),
        ({"seeds": [(1, 2, 3)], "n_objects": 1}, "not both"),
        ({"method": "stabilize", "radius": 3}, "no use for radius"),
        ({"method": "original", "wavelet": "haar"}, "no use for wavelet"),
        ({"method": "multiresolution", "background": "none"}, "no use for background"),
    ],
)
def test_a_bad_setting_is_named(options, words):
    with pytest.raises(InputError, match=words):
        Settings(**{"max_shift": 2, **options}).frames_of(DATA)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.text(max_size=2),
    lambda parts: st.lists(parts, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(sorted(asdict(Settings(1)))), JUNK)
def test_any_value_is_either_refused_or_can_be_saved(name, value):
    try:
        made = Settings(**{"max_shift": 2, name: value})
        made.frames_of(DATA)
    except InputError:
        return
    assert Settings(**json.loads(json.dumps(asdict(made), allow_nan=False))) == made
