"""What `track` reads from the data along a path: the object, the residual, the crop and the intensity."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scenes import (
    MOVIE,
    PATH,
    SEEDS,
    SHAPE,
    SPOT,
    blob,
    click,
    counts,
    disc,
    event,
    line,
    mottle,
    noisy,
    relative_error,
    scaled,
    squared_distance,
    sway,
)

from napari_orka import track

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STRUCTURE = 80 + 13 * mottle(SHAPE)
BACKGROUNDS = pytest.mark.parametrize("background", [80, STRUCTURE], ids=["flat", "mottled"])


def follow(data, seeds=SEEDS, **options):
    return track(data, 3, seeds=seeds, **options).objects[0]


def mean_within(radius, movie):
    inside = squared_distance(SHAPE, PATH) <= radius**2
    return (movie * inside).sum(axis=(1, 2)) / inside.sum(axis=(1, 2))


@BACKGROUNDS
@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
def test_the_image_is_the_denoised_object_and_the_residual_its_background(background, sign):
    data = noisy(background + sign * SPOT, 5)
    result = track(data, 3, seeds=SEEDS)
    image, residual = np.asarray(result.objects[0].image), np.asarray(result.residual)
    assert relative_error(image, sign * SPOT) < 0.2
    np.testing.assert_allclose(image + residual, data, atol=1e-3)
    left = (residual - background)[SPOT > 20]
    assert abs(left.mean()) < 1.5
    assert left.std() == pytest.approx(5, rel=0.15)


def test_integer_data_gives_float_images_that_add_up_to_it():
    result = track(MOVIE, 3, seeds=SEEDS)
    image = result.objects[0].image
    assert image.shape == result.residual.shape == MOVIE.shape
    assert image.dtype.kind == result.residual.dtype.kind == "f"
    np.testing.assert_allclose(image + result.residual, MOVIE, atol=1e-3)


def test_crossing_objects_each_get_their_own_light():
    paths = [line(31, (6, 6), (34, 42)), line(31, (34, 8), (6, 40))]
    spots = [height * blob(SHAPE, path) for height, path in zip((90, 60), paths, strict=True)]
    data = noisy(30 + sum(spots), 3)
    result = track(data, 3, seeds=[click(path, 2) for path in paths])
    for found, spot in zip(result.objects, spots, strict=True):
        assert relative_error(found.image[13:18], spot[13:18]) < 0.25
    np.testing.assert_allclose(
        sum(found.image for found in result.objects) + result.residual, data, atol=1e-3
    )


def test_an_object_clicked_twice_is_taken_away_once():
    result = track(noisy(30 + SPOT, 3), 3, seeds=[click(PATH, 3), click(PATH, 18)])
    assert np.asarray(result.residual)[SPOT > 30].mean() == pytest.approx(30, abs=5)


def test_a_resting_object_is_cut_out_whole():
    path = np.concatenate([line(30, (12, 12), (12, 12)), line(10, (12, 12), (28, 34))])
    spot = 80 * blob(SHAPE, path)
    assert relative_error(follow(noisy(STRUCTURE + spot, 4), [click(path, 5)]).image, spot) < 0.25


def test_a_reflector_is_cut_out_with_its_side_lobes_and_without_its_neighbour():
    path = sway(60, (40,), (10,))
    data = noisy(event(110, path) + 1.5 * event(110, path + 34), 0.1)
    assert relative_error(follow(data.T, [click(path, 20)], time_axis=-1).image, event(110, path).T) < 0.2


def test_the_image_follows_a_changing_brightness():
    spot = scaled(SPOT, 1.5 + np.sin(np.arange(24) / 2))
    assert relative_error(follow(noisy(30 + spot, 3)).image, spot) < 0.15


def test_mu_sets_how_much_the_image_is_averaged():
    spot = scaled(SPOT, 1.5 + 0.5 * (-1) ** np.arange(24))
    supple, stiff = (np.max(follow(noisy(spot, 2), mu=mu).image, axis=(1, 2)) for mu in (0.01, 1e6))
    assert supple == pytest.approx(spot.max(axis=(1, 2)), rel=0.12)
    assert stiff.std() < supple.std() / 4


def test_nothing_is_cut_out_or_measured_where_the_object_is_hidden():
    lit = ~np.isin(np.arange(24), [14, 15, 16])
    found = follow(counts(30 + scaled(SPOT, lit)))
    assert not found.image[14:17].any()
    for measured in (found.intensity, found.corrected_intensity):
        np.testing.assert_array_equal(np.isfinite(measured[:, 0]), lit)


def test_the_image_does_not_wrap_around_the_border():
    path = line(24, (20, 20), (20, 47))
    spot = 60 * blob(SHAPE, path)
    image = np.asarray(follow(noisy(30 + spot, 2), [click(path, 4)]).image)
    assert not image[-5:, :, :20].any()
    assert relative_error(image[-3:], spot[-3:]) < 0.2


def test_the_crop_keeps_the_object_at_its_centre():
    crop = np.asarray(follow(noisy(100 + SPOT, 1).astype(np.uint16), radius=(3, 4)).crop)
    assert crop.dtype == np.uint16
    assert crop.shape[1] % 2 == crop.shape[2] % 2 == 1
    centre = np.array(crop.shape[1:]) // 2
    expected = 99.5 + 60 * blob(crop.shape[1:], line(24, centre, centre))
    assert np.abs(crop - expected).max() < 7


def test_the_crop_of_saturated_integers_does_not_wrap():
    crop = np.asarray(follow((400 * disc(SHAPE, PATH, 5) - 70).clip(0, 255).astype(np.uint8)).crop)
    y, x = np.array(crop.shape[1:]) // 2
    assert crop[:, y - 2 : y + 3, x - 2 : x + 3].min() > 230
    assert crop[:, y, x + 8].max() < 25


@BACKGROUNDS
@pytest.mark.parametrize("sign", [1, -1], ids=["bright", "dark"])
def test_intensity_is_the_mean_within_the_radius_with_and_without_background(background, sign):
    spot = sign * scaled(SPOT, np.linspace(1.3, 0.7, 24))
    found = follow(noisy(background + spot, 1), radius=4)
    assert found.intensity.shape == found.corrected_intensity.shape == (24, 1)
    np.testing.assert_allclose(found.intensity[:, 0], mean_within(4, background + spot), atol=2.5)
    np.testing.assert_allclose(found.corrected_intensity[:, 0], mean_within(4, spot), atol=2.5)


def test_corrected_intensity_ignores_a_background_that_rises():
    data = noisy(SPOT + np.linspace(20, 120, 24)[:, None, None], 1)
    corrected = follow(data, radius=4).corrected_intensity
    np.testing.assert_allclose(corrected[:, 0], mean_within(4, SPOT), atol=2)


@pytest.mark.parametrize(("time_axis", "channel_axis"), [(0, 1), (0, 3), (1, 0), (3, 2)])
def test_one_channel_is_followed_and_all_are_measured(time_axis, channel_axis):
    reporter = scaled(SPOT, 40 * (np.arange(24) >= 12))
    parts = np.stack([reporter, SPOT, 0 * SPOT], axis=1)
    data = noisy(parts + np.reshape([1000, 30, 7], (3, 1, 1)), 1)
    axes = (time_axis, channel_axis)
    options = {"time_axis": time_axis, "channel_axis": channel_axis, "channel": 1, "radius": 4}
    found = follow(np.moveaxis(data, (0, 1), axes), **options)
    expected = np.transpose([mean_within(4, parts[:, channel]) for channel in range(3)])
    np.testing.assert_allclose(found.corrected_intensity, expected, rtol=0.08, atol=1)
    np.testing.assert_allclose(found.intensity - found.corrected_intensity - (1000, 30, 7), 0, atol=3)
    image = np.moveaxis(np.asarray(found.image), axes, (0, 1))
    assert relative_error(image[:, 1], SPOT) < 0.15
    assert relative_error(image[:, 0], reporter) < 0.15
    assert np.moveaxis(np.asarray(found.crop), axes, (0, 1)).shape[:2] == (24, 3)


@pytest.mark.parametrize("shape", [(60,), (14, 30, 30)])
def test_intensity_in_a_kymograph_and_in_a_volume(shape):
    path = sway(16, np.array(shape) / 2, np.array(shape) / 8, 30)
    found = follow(noisy(10 + 50 * disc(shape, path, 3.5), 1), [click(path, 5)], radius=3.5)
    inside = squared_distance(shape, path) <= 3.5**2
    expected = 50 * disc(shape, path, 3.5)[inside].mean()
    assert found.intensity == pytest.approx(10 + expected, rel=0.06)
    assert found.corrected_intensity == pytest.approx(expected, rel=0.08)


def test_frames_can_be_computed_from_several_threads_in_any_order():
    data = counts(STRUCTURE + SPOT)
    expected = np.asarray(track(data, 3, seeds=SEEDS).residual)
    with ThreadPoolExecutor(4) as pool:
        frames = list(pool.map(track(data, 3, seeds=SEEDS).residual.__getitem__, range(23, -1, -1)))
    np.testing.assert_allclose(frames[::-1], expected, atol=1e-3)
