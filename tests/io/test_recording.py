import copy

import numpy as np
import pytest
from napari.layers import Image

from napari_orka import InputError
from napari_orka.io import Axis, Recording
from napari_orka.io.recording import LAYER_KEY
from napari_orka.io.units import unit_name


@pytest.mark.parametrize(
    ("shape", "axes", "time", "channel", "asks"),
    [
        ((50, 40), None, 0, None, False),
        ((50, 3), None, 0, None, False),
        ((50, 40, 30), None, 0, None, False),
        ((1, 40, 30), None, 0, None, False),
        ((1, 50, 40, 30), None, 1, None, False),
        ((50, 40, 3), None, 0, 2, True),
        ((50, 40, 30, 3), None, 0, 3, True),
        ((50, 2, 40, 30), None, 0, 1, True),
        ((50, 12, 40, 30), None, 0, None, True),
        ((50, 2, 40, 30), "tzyx", 0, None, False),
        ((2, 50, 40, 30), "ctyx", 1, 0, False),
        ((1, 40, 30), "tyx", 0, None, False),
        ((1, 2, 9, 40, 30), "tczyx", 2, 1, False),
    ],
)
def test_roles_are_guessed_and_asked_for_where_unclear(shape, axes, time, channel, asks):
    recording = Recording.from_array(np.zeros(shape), axes)
    assert (recording.time_axis, recording.channel_axis) == (time, channel)
    assert bool(recording.question) == asks
    assert recording.with_roles(0, None).question is None


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("µm", "um"), ("\\u00B5m", "um"), ("microns", "um"), ("Seconds", "s"), ("ms", "ms"), ("pixel", None)],
)
def test_units_have_one_name(spelling, name):
    assert unit_name(spelling) == name


def test_times_are_divided_by_their_median_gap():
    recording = Recording.from_array(np.zeros((4, 9)), times=np.array([5.0, 7, 9, 15]))
    assert recording.relative_times.tolist() == [0, 1, 2, 5]
    assert Recording.from_array(np.zeros((3, 9)), times=np.array([5.0, 7, 9])).relative_times is None
    assert recording.with_roles(1, None).times is None


def test_a_typed_calibration_replaces_the_files():
    recording = Recording.from_array(np.zeros((3, 4, 5, 6)), "tzyx", times=np.array([0.0, 1, 3]))
    typed = recording.calibrated(pixel_size=(2, 0.5, 0.25), frame_interval=40, time_unit="ms")
    assert [(axis.scale, axis.unit) for axis in typed.axes] == [
        (40, "ms"),
        (2, "um"),
        (0.5, "um"),
        (0.25, "um"),
    ]
    np.testing.assert_allclose(typed.times, [0, 80 / 3, 80])


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"pixel_size": 0}, "above 0"),
        ({"frame_interval": np.nan}, "above 0"),
        ({"pixel_size": (1, 2, 3)}, "2 spatial axes"),
        ({"pixel_size": 1, "unit": "furlong"}, "not known"),
    ],
)
def test_an_absurd_calibration_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        Recording.from_array(np.zeros((3, 5, 6))).calibrated(**typed)


def test_a_layer_from_anywhere_keeps_its_calibration():
    layer = Image(np.zeros((9, 5, 7, 8)), scale=(1, 3, 0.5, 0.5), translate=(0, 0, 2, 4))
    layer.units = ("um", "s", "um", "um")
    recording = Recording.from_layer(layer)
    assert recording.axes[1:] == (Axis("", 3, 0, "s"), Axis("", 0.5, 2, "um"), Axis("", 0.5, 4, "um"))
    assert (recording.time_axis, recording.channel_axis, recording.question) == (1, None, None)


def test_a_multiscale_colour_layer_is_taken_at_full_resolution():
    levels = [np.zeros((5, 64, 64, 3), "u1"), np.zeros((5, 32, 32, 3), "u1")]
    recording = Recording.from_layer(Image(levels, multiscale=True, rgb=True))
    assert recording.shape == (5, 64, 64, 3)
    assert (recording.channel_axis, recording.channels) == (3, ("red", "green", "blue"))


def test_a_layer_of_ours_keeps_the_files_times_until_it_is_recalibrated():
    own = Recording.from_array(
        np.zeros((3, 8)), (Axis("t", 6, 0, "s"), Axis("x")), times=np.array([0.0, 6, 18])
    )
    layer = Image(own.data, scale=(0.1, 1), units=("min", "pixel"), metadata={LAYER_KEY: copy.deepcopy(own)})
    assert Recording.from_layer(layer).axes == own.axes
    assert Recording.from_layer(layer).times is own.times
    layer.scale = (0.5, 1)
    assert Recording.from_layer(layer).axes[0] == Axis("t", 0.5, 0, "min")
    assert Recording.from_layer(layer).times is None
