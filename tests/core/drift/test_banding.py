"""Noise that a whole row or column shares."""

import numpy as np
import pytest
from drift_scenes import views, wander
from scipy import ndimage

from napari_orka import stabilize
from napari_orka.core.base.frames import Frames
from napari_orka.core.drift.banding import band_axis
from napari_orka.core.drift.texture import frame_reader

pytestmark = [pytest.mark.filterwarnings("error::RuntimeWarning"), pytest.mark.parametrize("seed", range(3))]


def faint(seed):
    rng = np.random.default_rng(seed)
    drift = wander(rng, 30, 0.7)
    return 0.35 * views(rng, drift, 128) + rng.normal(size=(30, 128, 128)), drift, rng


@pytest.mark.parametrize("strength", [0.4, 1.5])
@pytest.mark.parametrize("shape", [(30, 128, 1), (30, 1, 128)], ids=["rows", "columns"])
def test_bands_cost_a_faint_specimen_little_precision(seed, shape, strength):
    data, drift, rng = faint(seed)
    plain, banded = (stabilize(data + gain * rng.normal(size=shape)) for gain in (0, strength))
    errors = [(result.shifts - drift).std(axis=0).max() for result in (plain, banded)]
    assert banded.visible.all()
    assert errors[1] < 1.3 * errors[0] < 0.4


def test_frames_without_bands_are_left_as_they_are(seed):
    assert band_axis(frame_reader(Frames(faint(seed)[0]), None)) is None


@pytest.mark.parametrize("grain", [0.6, 2.0])
def test_a_specimen_of_layers_is_not_taken_for_bands(seed, grain):
    rng = np.random.default_rng(seed)
    layers, drift = ndimage.gaussian_filter1d(rng.normal(size=200), grain), 0.8 * np.arange(20)
    profiles = np.array([ndimage.shift(layers, move)[50:146] for move in drift])
    data = profiles[..., None] / layers.std() + 0.3 * rng.normal(size=(20, 96, 96))
    assert stabilize(data).shifts[:, 0] == pytest.approx(drift, abs=0.15)
