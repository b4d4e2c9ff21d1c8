"""Drifting recordings with things in them that do not drift. Each returns the data and the drift."""

import numpy as np
from scipy import ndimage


def wander(rng, frames, speed, ndim=2):
    """A smooth path from 0 whose steps are at most `speed` on each axis."""
    velocity = ndimage.gaussian_filter1d(rng.normal(size=(frames, ndim)), 5, axis=0)
    path = np.cumsum(speed * velocity / np.abs(velocity).max(), axis=0)
    return path - path[0]


def views(rng, drift, size, grain=2.5):
    """Windows on a texture of unit variance."""
    margin = int(np.abs(drift).max()) + 4
    field = ndimage.gaussian_filter(rng.normal(size=(size + 2 * margin,) * 2), grain)
    field = ndimage.spline_filter(field / field.std())
    return np.array(
        [
            ndimage.affine_transform(field, np.eye(2), margin - move, (size, size), prefilter=False)
            for move in drift
        ]
    )


def spots(size, places, sigma):
    y, x = np.indices((size, size))
    return sum(np.exp(-((y - a) ** 2 + (x - b) ** 2) / (2 * sigma**2)) for a, b in places)


def dirty_camera(seed, contrast=0.2, speed=0.5, size=128, photons=200, specks=25, grain=2.5, frames=40):
    """A bleaching specimen under vignetting, dust and a burnt-in label."""
    rng = np.random.default_rng(seed)
    drift = wander(rng, frames, speed)
    y, x = np.indices((size, size)) / size - 0.5
    dust = np.exp(-spots(size, rng.uniform(0, size, (specks * size**2 // 128**2, 2)), 2))
    light = (
        photons
        * (1 + contrast * views(rng, drift, size, grain)).clip(0)
        * dust
        * np.exp(-3 * (y * y + x * x))
    )
    data = rng.poisson(light * np.exp(-np.arange(frames) / (3 * frames))[:, None, None]).astype(float)
    letters = np.kron(rng.random((6, size // 5)) > 0.5, np.ones((2, 2))) > 0
    data[:, 12:24, 12 : 12 + letters.shape[1]] = 4 * photons * letters
    return data, drift


def blinking_cells(seed, rest=0.1, ground=0.0, period=10, speed=0.3, sigma=4, fade=0.01, size=128):
    """Two like cells, 40 px apart, that light up in turn from `rest` times their full brightness."""
    rng = np.random.default_rng(seed)
    drift = wander(rng, 40, speed)
    lit = ndimage.gaussian_filter1d(np.arange(40) // period % 2.0, fade)
    light = 20 + 20 * ground * views(rng, drift, size)
    for t, move in enumerate(drift + size / 2):
        for side, share in ((-20, 1 - lit[t]), (20, lit[t])):
            light[t] += 200 * (rest + (1 - rest) * share) * spots(size, [np.add(move, (0, side))], sigma)
    return rng.poisson(light.clip(0)).astype(float), drift


def beads(seed, drift, count, size=128):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0.3 * size, 0.7 * size, (count, 2))
    return rng.poisson([20 + 100 * spots(size, places + move, 1.5) for move in drift]).astype(float), drift
