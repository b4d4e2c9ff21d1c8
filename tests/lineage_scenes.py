"""Scenes for `track_all`, and how a result is compared with their truth."""

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment


def family():
    """Labels of 12 frames: 1 divides into 4 and 5 after frame 5, 2 is missing on frames 4 and 5, 3 walks."""
    labels, (y, x) = np.zeros((12, 80, 110), np.uint16), np.mgrid[:80, :110]
    for t in range(12):
        discs = {1: (24, 30 + t, 9)} if t < 6 else {4: (24, 34 - t, 6.5), 5: (24, 36 + t, 6.5)}
        discs |= {3: (20 + 2 * t, 88, 8)} | ({} if t in (4, 5) else {2: (60, 20 + 2 * t, 8)})
        for number, (cy, cx, radius) in discs.items():
            labels[t][np.hypot(y - cy, x - cx) <= radius] = number
    return labels


def photographed(labels, seed=0, levels=100.0, noise=4.0):
    light = np.append(0, np.broadcast_to(levels, int(labels.max())))[labels]
    blurred = ndimage.gaussian_filter(light, (0, *[0.4] * (labels.ndim - 3), 0.8, 0.8))
    return (200 + blurred + np.random.default_rng(seed).normal(0, noise, labels.shape)).astype(np.float32)


def shuffled(labels, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([np.append(0, 1 + rng.permutation(labels.max()))[frame] for frame in labels])


def walks(seed, shape, count, frames=20, step=0.8, room=14):
    """(objects, T, d): random walks that start on a grid."""
    rng = np.random.default_rng(seed)
    grid = np.stack(np.meshgrid(*(np.arange(room * 0.6, n - room * 0.5, room) for n in shape)), -1)
    starts = rng.permutation(grid.reshape(-1, len(shape)))[:count]
    paths = starts[:, None] + rng.normal(0, step, (count, frames, len(shape))).cumsum(axis=1)
    return paths.clip(2, np.subtract(shape, 3))


def spots(paths, shape, seed=0, heights=20.0, sigma=1.4, noise=1.0):
    """NaN in `paths` means that the spot is off."""
    data = np.random.default_rng(seed).normal(50, noise, (paths.shape[1], *shape))
    grid = np.moveaxis(np.indices(shape), 0, -1)
    for path, height in zip(paths, np.broadcast_to(heights, len(paths)), strict=True):
        for frame in np.flatnonzero(np.isfinite(path[:, 0])):
            data[frame] += height * np.exp(-0.5 * (((grid - path[frame]) / sigma) ** 2).sum(axis=-1))
    return data


def matched(result, paths, reach=1.5):
    """(objects, T): the number found at each true place, or 0; and the distances of those that are found."""
    numbers, distances = np.zeros(paths.shape[:2], int), []
    for frame in range(paths.shape[1]):
        rows, on = (
            result.tracks[result.tracks[:, 1] == frame],
            np.flatnonzero(np.isfinite(paths[:, frame, 0])),
        )
        apart = np.linalg.norm(paths[on, frame, None] - rows[:, 2:], axis=2)
        for true, found in zip(*linear_sum_assignment(apart.clip(max=reach)), strict=True):
            if apart[true, found] < reach:
                numbers[on[true], frame] = rows[found, 0]
                distances.append(apart[true, found])
    return numbers, np.array(distances)


def renaming(found, truth):
    """{true number: the found number that covers most of it}."""
    return {int(n): int(np.bincount(found[truth == n]).argmax()) for n in np.unique(truth)[1:]}


def renamed(graph, names):
    return {names[daughter]: [names[mother]] for daughter, (mother,) in graph.items()}


def fading(paths, heights, shape, seed=0, radius=None):
    """In a noise of 1, spots or discs of a `radius`, with `heights` (objects, T). A height of 0 is off."""
    data = np.random.default_rng(seed).normal(50, 1, (paths.shape[1], *shape))
    grid = np.moveaxis(np.indices(shape), 0, -1)
    for index, frame in np.argwhere(heights):
        distance = np.linalg.norm(grid - paths[index, frame], axis=-1)
        form = (
            np.exp(-0.5 * (distance / 1.4) ** 2) if radius is None else (radius + 0.5 - distance).clip(0, 1)
        )
        data[frame] += heights[index, frame] * form
    return data
