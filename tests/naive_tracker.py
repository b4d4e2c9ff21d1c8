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


def cut_out(region, centre, size, angle):
    offsets = np.indices(size) - (np.array(size) // 2).reshape(-1, *(1,) * len(size))
    offsets = offsets.astype(float)
    if angle:
        y, x = offsets[-2:].copy()
        offsets[-2:] = np.cos(angle) * y + np.sin(angle) * x, np.cos(angle) * x - np.sin(angle) * y
    places = offsets + np.reshape(centre, (-1, *(1,) * len(size)))
    return np.array([ndimage.map_coordinates(one, places, order=1, cval=np.nan) for one in region])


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
