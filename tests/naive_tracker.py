"""Slow, obviously right versions of the tracker's kernels."""

import numpy as np
from scipy import ndimage, stats


def match(block, template, window):
    """The four sums, from one explicit patch at a time."""
    places = tuple(np.subtract(block.shape[1:], window.shape) + 1)
    sums = np.zeros((4, *places))
    for place in np.ndindex(places):
        patches = block[:, *map(slice, place, np.add(place, window.shape))]
        for x, u in zip(patches.astype(float), template.astype(float), strict=True):
            known = np.isfinite(x) & np.isfinite(u)
            x, u, w = x[known], u[known], window[known]
            if w.sum() > 1e-3:
                x, u = x - np.average(x, weights=w), u - np.average(u, weights=w)
                sums[:, *place] += w @ (x * u), w @ x**2, w @ u**2, w.sum() / window.sum() / len(block)
    return sums


def local_maxima(values):
    """The places off the rim that no neighbour along an axis exceeds."""
    cross = ndimage.generate_binary_structure(values.ndim, 1)
    highest = ndimage.maximum_filter(values, footprint=cross, mode="constant", cval=np.inf)
    return np.argwhere(values == highest)


def filtered(values, taps, steps, least_cover):
    """Normalised convolution of one picture with the outer product of `taps`."""
    kernel = np.ones(())
    for row in taps:
        kernel = np.multiply.outer(kernel, row)
    result = np.full(
        [(n - m) // s + 1 for n, m, s in zip(values.shape, kernel.shape, steps, strict=True)], np.nan
    )
    for place in np.ndindex(result.shape):
        corner = np.multiply(place, steps)
        patch = values[tuple(map(slice, corner, corner + kernel.shape))]
        known = np.isfinite(patch)
        if kernel[known].sum() >= least_cover:
            result[place] = np.average(patch[known], weights=kernel[known])
    return result


def warp(region, centre, axes, size):
    offsets = np.indices(size).reshape(len(size), -1) - (np.array(size)[:, None] - 1) / 2
    places = axes @ offsets + centre[:, None]
    return np.array(
        [ndimage.map_coordinates(one, places, order=1, cval=np.nan).reshape(size) for one in region]
    )


def thinned(raw, steps, first, size):
    """(channel, *size) from (z, y, x, channel): the mean under a triangle about each kept sample."""
    level, places = np.full((raw.shape[3], *size), np.nan), np.indices(raw.shape[:3]).T
    for channel, *index in np.ndindex(level.shape):
        weights = np.maximum(steps - np.abs(places - first - index * steps), 0).prod(axis=-1).T
        known = np.isfinite(raw[..., channel])
        if weights[known].sum() >= 0.1 * steps.prod() ** 2:
            level[channel, *index] = np.average(raw[..., channel][known], weights=weights[known])
    return level


def despiked(picture, least, spill):
    """For spikes that are two samples or more from the rim and from each other."""
    result = picture.copy()
    for y, x in np.ndindex(picture.shape[0] - 4, picture.shape[1] - 4):
        lines = picture[y + 2, x : x + 5], picture[y : y + 5, x + 2]
        heights = [line[2] - max(line[1], line[3]) for line in lines]
        line = min(lines, key=lambda line: line[1] + line[3])
        near, far = (line[1] + line[3]) / 2, (line[0] + line[4]) / 2
        if (min(heights) > least or max(heights) > 8 * least) and near - far < spill * (line[2] - far):
            result[y + 2, x + 2] = near
    return result


def oriented_gradients(values, cell, floor, directions=12):
    """Each inner sample's vote, shared out linearly between directions and between cells."""
    rows, columns = np.array(values.shape[1:]) // cell
    pooled = np.zeros((directions, rows, columns))
    for y, x in np.ndindex(values.shape[1] - 2, values.shape[2] - 2):
        steps = values[:, y + 2, x + 1] - values[:, y, x + 1], values[:, y + 1, x + 2] - values[:, y + 1, x]
        down, across = np.array(steps)[:, np.hypot(*steps).argmax()]
        turn = np.arctan2(down, across) / (2 * np.pi) * directions
        apart = np.abs((np.arange(directions) - turn + directions / 2) % directions - directions / 2)
        near = [np.abs(np.arange(n) + 0.5 - (at + 1.5) / cell) for n, at in ((rows, y), (columns, x))]
        shares = [np.maximum(1 - distance, 0) for distance in (apart, *near)]
        pooled += np.hypot(down, across) / 2 * np.einsum("d,y,x->dyx", *shares)
    unsigned = pooled[: directions // 2] + pooled[directions // 2 :]
    around = ndimage.correlate((unsigned**2).sum(axis=0), np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    return np.minimum(np.concatenate([pooled, unsigned]) / np.sqrt(around + (floor * cell**2) ** 2), 0.5)


def learned(memory, patch, window, rate, slow_rate, pull):
    running, slow = memory.astype(float)
    slow = slow * (window * running * slow).sum() / (window * slow**2).sum()
    seen = np.array([x - np.average(x - u, weights=window) for x, u in zip(patch, running, strict=True)])
    return (1 - rate) * running + rate * ((1 - pull) * seen + pull * slow), slow + slow_rate * (seen - slow)


def multiple_model_step(beliefs, means, covariances, models, switch, gap, max_shift, seen_at, variance):
    """One cycle of the textbook interacting multiple model filter, for one axis, with matrices."""
    count = len(models)
    moves = (1 - switch) * np.eye(count) + switch / count
    prior, results = moves @ beliefs, []
    for model, (step, turn, kept) in enumerate(models):
        shares = moves[model] * beliefs / prior[model]
        mean = shares @ means
        spread = sum(
            s * (c + np.outer(m - mean, m - mean)) for s, m, c in zip(shares, means, covariances, strict=True)
        )
        transition = np.array([[1, gap * kept**gap], [0, kept**gap]])
        noise = gap * max_shift**2 * (np.diag([step**2, 0]) + turn**2 * np.outer([gap, 1], [gap, 1]))
        mean, spread = transition @ mean, transition @ spread @ transition.T + noise
        total = spread[0, 0] + variance
        gain = spread[:, 0] / total
        likelihood = prior[model] * stats.norm.pdf(seen_at, mean[0], np.sqrt(total))
        results.append((likelihood, mean + gain * (seen_at - mean[0]), spread - np.outer(gain, spread[0])))
    likelihoods, means, covariances = map(np.array, zip(*results, strict=True))
    return likelihoods / likelihoods.sum(), means, covariances, likelihoods.sum()
