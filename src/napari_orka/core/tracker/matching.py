"""Windowed, mean-free correlation with a template. Missing samples and the border simply do not count."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..kernels import kernel, summing_kernel

CROSS, DATA, TEMPLATE, COVER = range(4)
"""The rows of `match`: ⟨x, u⟩, ‖x‖², ‖u‖², and the share of the window that holds data."""

LEAST_COVER = 0.3
_LEAST_SIMILARITY = 0.1


class Peak(NamedTuple):
    """A local maximum of the similarity between the data and a template."""

    similarity: float
    """1 − ‖x − u‖² / (‖x‖² + ‖u‖²), the noise aside: the share of the energy that the object explains."""
    response: float
    """The matched filter's output."""
    strength: float
    """The output that the template itself would give."""
    height: float
    """The similarity with the noise left in, to which `curvature` belongs."""
    place: np.ndarray
    curvature: np.ndarray

    @property
    def brightness(self) -> float:
        """Relative to the template's."""
        return self.response / self.strength

    @property
    def correlation(self) -> float:
        """The similarity of the shapes alone, whatever their brightness."""
        energy = max(2 * self.brightness / self.similarity - 1, self.brightness**2)
        return self.brightness / math.sqrt(energy)


def match(block: np.ndarray, template: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The four sums at every place where `template` fits into `block`; both are (channel, *space)."""
    ones = (1,) * (3 - window.ndim)
    size, extent = ones + block.shape[1:], ones + window.shape
    places = tuple(n - m + 1 for n, m in zip(size, extent, strict=True))
    # All places are handled as one run through the flattened block, which vectorises whatever its shape.
    span = ((places[0] - 1) * size[1] + places[1] - 1) * size[2] + places[2]
    sums = np.zeros((4, *places), np.float32)
    values = np.array(block, np.float32, order="C").reshape(len(block), -1)
    _match(
        values,
        np.ascontiguousarray(template, np.float32).reshape(-1, *extent),
        np.ascontiguousarray(window, np.float32).reshape(extent),
        np.empty(values.shape[1], np.float32),
        np.empty((6, span), np.float32),
        sums,
    )
    return sums.reshape(4, *places[len(ones) :])


def similarity(patch: np.ndarray, template: np.ndarray, window: np.ndarray) -> float:
    """`Peak.height` for a patch of the template's size."""
    cross, data, own, _ = match(patch, template, window).ravel().tolist()
    return 2 * cross / (data + own + 1e-30)


def correlation(sums: np.ndarray) -> np.ndarray:
    """The normalised correlation, which ignores the object's brightness."""
    norm = np.sqrt(sums[DATA].astype(float) * sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def response(sums: np.ndarray) -> np.ndarray:
    """The matched filter's output for a template of unit norm."""
    norm = np.sqrt(sums[TEMPLATE])
    return np.divide(sums[CROSS], norm, out=np.zeros_like(norm), where=norm > 0)


def peaks(sums: np.ndarray, corner: np.ndarray, noise_energy: float, least_response: float) -> list[Peak]:
    """The peaks off the rim of `match`'s result, whose first place is `corner`."""
    ndim, flat = sums.ndim - 1, sums.reshape(4, -1)
    found = np.empty((flat.shape[1], 4 + 2 * ndim))
    lengths = np.array(sums.shape[1:])
    count = _peaks(flat, lengths, corner, noise_energy, least_response, np.empty(flat.shape[1]), found)
    return [Peak(*row[:4].tolist(), row[4 : 4 + ndim], row[4 + ndim :]) for row in found[:count].copy()]  # type: ignore[call-arg]


@summing_kernel
def _match(
    block: np.ndarray,
    template: np.ndarray,
    window: np.ndarray,
    present: np.ndarray,
    runs: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`block` is (channel, flat) and is overwritten; `present` and `runs` are scratch space."""
    channels, size = block.shape
    _, nz, ny, nx = sums.shape
    depth, rows, columns = window.shape
    height, width, span = ny + rows - 1, nx + columns - 1, np.uint64(runs.shape[1])
    x, xx, xu, w, u, uu = runs[0], runs[1], runs[2], runs[3], runs[4], runs[5]
    for channel in range(channels):
        values, mean, count = block[channel], 0.0, 0
        for place in range(size):
            known = values[place] == values[place]
            present[place] = known
            mean += values[place] if known else 0.0
            count += known
        mean /= count + 1e-30  # taken out first, or float32 would lose a faint object on a bright ground
        for place in range(size):
            values[place] = values[place] - mean if present[place] else 0.0
        for at in range(span):
            x[at] = xx[at] = xu[at] = w[at] = u[at] = uu[at] = 0.0
        whole_w = whole_u = whole_uu = window_total = 0.0
        for i in range(depth):
            for j in range(rows):
                for k in range(columns):
                    weight, value = window[i, j, k], template[channel, i, j, k]
                    window_total += weight
                    if weight == 0 or value != value:
                        continue
                    start, weighted = np.uint64((i * height + j) * width + k), weight * value
                    for at in range(span):
                        sample = values[start + at]
                        x[at] += weight * sample
                        xx[at] += weight * sample * sample
                        xu[at] += weighted * sample
                    if count == size:
                        whole_w += weight
                        whole_u += weighted
                        whole_uu += weighted * value
                        continue
                    for at in range(span):
                        sample = present[start + at]
                        w[at] += weight * sample
                        u[at] += weighted * sample
                        uu[at] += weighted * value * sample
        for i in range(nz):
            for j in range(ny):
                for k in range(nx):
                    place = (i * height + j) * width + k
                    total, mass, level = w[place] + whole_w, u[place] + whole_u, np.float64(x[place])
                    if total > 1e-3:
                        data = xx[place] - level * level / total
                        own = uu[place] + whole_uu - mass * mass / total
                        sums[CROSS, i, j, k] += xu[place] - level * mass / total
                        # What is no more than rounding error is a flat picture, not a faint one.
                        sums[DATA, i, j, k] += data if data > 1e-5 * xx[place] else 0.0
                        sums[TEMPLATE, i, j, k] += own if own > 1e-5 * (uu[place] + whole_uu) else 0.0
                        sums[COVER, i, j, k] += total / (window_total * channels)


@kernel
def _peaks(
    sums: np.ndarray,
    lengths: np.ndarray,
    corner: np.ndarray,
    noise_energy: float,
    least_response: float,
    ratio: np.ndarray,
    found: np.ndarray,
) -> int:
    """Writes one row of `found` for each peak, in the order of `Peak`'s fields, and returns their number."""
    ndim, count = len(lengths), 0
    for place in range(len(ratio)):
        ratio[place] = 2 * sums[CROSS, place] / (sums[DATA, place] + sums[TEMPLATE, place] + 1e-30)
    for place in range(len(ratio)):
        here, data, own = ratio[place], sums[DATA, place], sums[TEMPLATE, place]
        is_peak = here > 0.02 and sums[COVER, place] >= LEAST_COVER and data > 0 and own > 0
        top, stride = here, len(ratio)
        for axis in range(ndim if is_peak else 0):
            stride //= lengths[axis]
            index = place // stride % lengths[axis]
            if (
                not 0 < index < lengths[axis] - 1
                or ratio[place - stride] > here
                or ratio[place + stride] > here
            ):
                is_peak = False
                break
            before, after = ratio[place - stride], ratio[place + stride]
            curvature = 2 * here - before - after + 1e-9
            offset = (after - before) / (2 * curvature)
            found[count, 4 + axis], found[count, 4 + ndim + axis] = corner[axis] + index + offset, curvature
            top += curvature * offset * offset / 2
        if is_peak:
            signal = data - noise_energy * sums[COVER, place]
            alike = top * (data + own) / (own + (signal if signal > 0 else 0.0))
            found[count, 0], found[count, 3] = alike if alike < 1 else 1.0, top
            found[count, 1], found[count, 2] = (
                sums[CROSS, place] * top / here / math.sqrt(own),
                math.sqrt(own),
            )
            count += alike > _LEAST_SIMILARITY and found[count, 1] > least_response
    return count
