"""Small recordings with exact answers. Paths are (T, d) and frames lie along axis 0."""

import numpy as np
from scipy import ndimage


def line(count, start, stop):
    return np.linspace(np.atleast_1d(start), np.atleast_1d(stop), count)


def sway(count, centre, reach, period=40):
    """A Lissajous curve whose steps stay below 2π · reach / period."""
    axes = np.arange(len(centre))
    phase = 2 * np.pi * np.arange(count)[:, None] / (period * (1 + 0.37 * axes)) + 0.4 + 1.1 * axes
    return np.add(centre, np.multiply(reach, np.sin(phase)))


def offsets(shape, path):
    """Each pixel's place relative to the path, (d, T, *shape)."""
    return np.indices(shape)[:, None] - path.T.reshape(len(shape), len(path), *[1] * len(shape))


def squared_distance(shape, path, unit=1.0):
    return np.square(offsets(shape, path).T / unit).T.sum(axis=0)


def blob(shape, path, sigma=2.0):
    """A Gaussian of height 1."""
    return np.exp(-squared_distance(shape, path, sigma) / 2)


def disc(shape, path, radius):
    """1 inside and 0 outside, with an edge about two pixels wide."""
    return (1 - np.tanh(np.sqrt(squared_distance(shape, path)) - radius)) / 2


def rod(shape, path, angles, length=9.0, width=2.5):
    y, x = offsets(shape, path)
    sin, cos = np.sin(angles)[:, None, None], np.cos(angles)[:, None, None]
    return np.exp(-((((y * sin + x * cos) / length) ** 2 + ((y * cos - x * sin) / width) ** 2) ** 2))


def weave(shape, path, wavelengths=(5, 9), seed=0):
    """An endless pattern of unit variance, carried along the path: a sum of plane waves."""
    rng, places = np.random.default_rng(seed), offsets(shape, path)
    waves = rng.normal(size=(12, len(shape)))
    waves *= 2 * np.pi / (np.linalg.norm(waves, axis=1) * rng.uniform(*wavelengths, 12))[:, None]
    return sum(np.cos(np.tensordot(wave, places, 1) + rng.uniform(0, 7)) for wave in waves) / np.sqrt(6)


def event(samples, path, period=12.0):
    """A seismic wavelet with one peak and two troughs."""
    width = period / np.pi / np.sqrt(2)
    return (1 - squared_distance((samples,), path, width)) * blob((samples,), path, width)


def gabor(samples, path, period=8.0, sigma=9.0):
    """A ringing wavelet, whose neighbouring peaks are nearly as high as its own."""
    return np.cos(2 * np.pi * offsets((samples,), path)[0] / period) * blob((samples,), path, sigma)


def mottle(shape, grain=3.0, seed=1):
    """A still pattern of unit variance."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return (field - field.mean()) / field.std()


def noisy(clean, sigma, seed=2):
    return clean + np.random.default_rng(seed).normal(0, sigma, np.shape(clean))


def counts(light, seed=2, offset=100):
    """What a photon-counting camera with an offset records."""
    return (np.random.default_rng(seed).poisson(np.maximum(light, 0)) + offset).astype(np.uint16)


def scaled(movie, gains):
    """Each frame times its own gain."""
    return (movie.T * gains).T


def click(path, frame):
    """The nearest whole pixel, as a user would hit it."""
    return (frame, *np.rint(path[frame]).tolist())


def misses(found, path):
    return np.linalg.norm(found.positions - path, axis=1)


def assert_follows(found, path, error, frames=slice(None), worst=2.0):
    """On `frames` the object is seen and never `worst` pixels off, and its RMS error is below `error`."""
    distances = misses(found, path)[frames]
    rms, seen = np.sqrt(np.mean(distances**2)), found.visible[frames].mean()
    summary = f"RMS error {rms:.2f}, worst {distances.max():.2f}, seen on {seen:.0%}"
    assert distances.max() < worst, summary
    assert rms < error, summary
    assert seen >= 0.95, summary


def relative_error(image, clean):
    return np.linalg.norm(np.asarray(image) - clean) / np.linalg.norm(clean)


SHAPE = (40, 48)
PATH = sway(24, (20, 24), (8, 11))
SPOT = 60 * blob(SHAPE, PATH)
MOVIE = counts(30 + SPOT)
"""The plainest case: one bright spot, whose steps stay below 1.5 pixels."""
MOVIE.flags.writeable = False
SEEDS = [click(PATH, 8)]
