"""What a search looks for: the window, the template and the noise, all measured at a click."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import matching
from .background import Background
from .blobs import Blob, steps_for
from .filters import filter_box, robust_deviation, scaled_distance, taper
from .reader import Reader
from .tune import P
from .view import View

_NOISE_HALF_SIZE = {1: 96, 2: 20, 3: 7}


@dataclass(frozen=True)
class Noise:
    variance: float
    """Of one sample of the view."""
    response: float
    """The standard deviation of the matched filter's output."""


@dataclass(frozen=True)
class Target:
    """All sizes are in samples of `view`."""

    view: View
    radius: np.ndarray
    window: np.ndarray
    frame: int
    place: np.ndarray
    template: np.ndarray
    """The object at the click, with as much noise taken out as one frame allows."""
    anchor: np.ndarray
    """The part of the template that should outlast turning and changes of texture."""
    noise: Noise
    is_round: bool
    reach: float


def window_for(radius: np.ndarray, shape: np.ndarray, reach: float = 1.0) -> np.ndarray:
    flat, end = P["flat"] * reach, P["end"] * reach
    half = np.minimum(np.ceil(end * radius).astype(int) - 1, np.maximum(shape - 1, 0)).clip(0)
    return taper(scaled_distance(2 * half + 1, half, radius), flat, end)


def smoothing_for(radius: np.ndarray) -> np.ndarray:
    return np.clip(radius / P["smooth"], 0.4, 0.8)


def centred(patch: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Without each channel's mean under the window, and 0 where missing. Leading axes are kept apart."""
    axes = tuple(range(-window.ndim, 0))
    weights = np.where(np.isnan(patch), np.float32(0), window)
    values = np.nan_to_num(patch)
    mean = (weights * values).sum(axes, keepdims=True) / (weights.sum(axes, keepdims=True) + 1e-9)
    return np.where(np.isnan(patch), np.float32(0), values - mean).astype(np.float32)


def energy(patch: np.ndarray, window: np.ndarray) -> float:
    return float((window * patch**2).sum())


def round_part(patch: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """The mean over each ring about the centre of (channel, *space): what turning leaves unchanged."""
    size = patch.shape[1:]
    ring = (scaled_distance(size, np.array(size) // 2, radius) * radius.max()).ravel()
    inner = ring.astype(int)
    share = ring - inner
    result = np.empty(patch.shape, np.float32)
    for channel, values in enumerate(patch.reshape(len(patch), -1)):
        known, values = ~np.isnan(values), np.nan_to_num(values)
        rings = np.arange(inner.max() + 2)
        sums = [
            np.bincount(inner, (1 - share) * v, len(rings)) + np.bincount(inner + 1, share * v, len(rings))
            for v in (values, known, known * ring)
        ]
        filled = sums[1] > 1e-6
        if not filled.any():
            result[channel] = 0
            continue
        profile, distance = sums[0][filled] / sums[1][filled], sums[2][filled] / sums[1][filled]
        result[channel] = np.interp(ring, distance, profile).reshape(size)
    return result


def sample_patch(view: View, frame: int, place: np.ndarray, half: np.ndarray) -> np.ndarray:
    corner = np.floor(place).astype(int)
    block = view.read(frame, (corner - half).tolist(), (corner + half + 2).tolist())
    return filter_box(block[None], [np.array([[1 - f, f]], np.float32) for f in place - corner])[0]


def make_target(
    reader: Reader,
    background: Background | None,
    frame: int,
    click: np.ndarray,
    blob: Blob,
    limits: np.ndarray,
) -> Target:
    """The target at the coarsest resolution that still shows the object."""
    steps = steps_for(blob.radius, P["samples"])
    target = _target_at(View(reader, background, steps, smoothing_for(blob.radius / steps)), frame, click, blob, limits)
    if target.is_round or steps.max() == 1:
        return target
    # Smoothing erases a fine texture or an oscillation, which may be all that there is to follow.
    finer = [target]
    while steps.max() > 1 and finer[-1].window.size < 4000:
        steps = np.maximum(steps // 2, 1)
        finer.append(_target_at(View(reader, background, steps, 0.6), frame, click, blob, limits))
    powers = [energy(one.template, one.window) / one.window.sum() for one in finer]
    return next(one for one, power in zip(finer, powers, strict=True) if power >= 0.4 * max(powers))


def _target_at(view: View, frame: int, click: np.ndarray, blob: Blob, limits: np.ndarray) -> Target:
    radius, shape = blob.radius / view.steps, np.ceil(view.reader.shape / view.steps).astype(int)
    place = blob.centre / view.steps
    reach = P["osc"] if view.reader.ndim == 1 and _oscillates(view, frame, place, radius) else 1.0
    window = window_for(radius, shape, reach)
    half = np.array(window.shape) // 2
    patch = sample_patch(view, frame, place, half)
    even = round_part(patch, radius)
    rest, even = centred(patch - even, window), centred(even, window)
    noise = _measure_noise(view, frame, place, even + rest, window, limits / view.steps)
    noise_energy = noise.variance * float(window.sum()) * len(patch)
    rest *= np.clip(1 - noise_energy / max(energy(rest, window), 1e-30), 0, 1)
    is_round = energy(even, window) > P["round"] * energy(even + rest, window)
    anchor = even + (P["rest%d" % min(view.reader.ndim, 2)] if is_round else 1) * rest
    template = even + rest
    noise = _measure_noise(view, frame, place, template, window, limits / view.steps)
    return Target(view, radius, window, frame, place, template, anchor, noise, is_round, reach)


def _oscillates(view: View, frame: int, place: np.ndarray, radius: np.ndarray) -> bool:
    """Whether the lobe at the click has lobes of the other sign on both sides, as a wavelet has."""
    r = float(radius[0])
    half = int(np.ceil(8 * r))
    profile = sample_patch(view, frame, place, np.array([half]))
    profile = profile[np.argmax(np.abs(centred(profile, np.ones(profile.shape[1], np.float32))[:, half]))]
    if np.isnan(profile[half]):
        return False
    profile = np.nan_to_num(profile - np.median(profile[np.isfinite(profile)]))
    profile = profile * np.sign(profile[half])
    near = int(np.ceil(2.2 * r))
    sides = profile[half - near : half].min(), profile[half + 1 : half + near + 1].min()
    return bool(max(sides) < -0.1 * profile[half] and sum(sides) < -0.5 * profile[half])


def _measure_noise(
    view: View, frame: int, place: np.ndarray, template: np.ndarray, window: np.ndarray, limits: np.ndarray
) -> Noise:
    """From the differences of neighbouring frames, once any motion of the whole scene is undone.

    What stays from frame to frame is structure, however much of it there is; only the rest is noise.
    """
    half = np.maximum(_NOISE_HALF_SIZE[window.ndim], np.array(window.shape) // 2 * 3 // 2)
    shape = np.ceil(view.reader.shape / view.steps).astype(int)
    low = np.clip(np.rint(place).astype(int) - half, 0, np.maximum(shape - 2 * half - 1, 0))
    high = np.minimum(low + 2 * half + 1, shape)
    deviations, responses = [], []
    for first in sorted({min(max(frame + offset, 0), view.reader.count - 2) for offset in (-3, -1, 0, 2)}):
        reach = np.minimum(np.ceil(limits[first]), 8 if window.ndim < 3 else 2).astype(int)
        earlier = view.read(first, low.tolist(), high.tolist())
        later = view.read(first + 1, (low - reach).tolist(), (high + reach).tolist())
        flat = np.ones(earlier.shape[1:], np.float32)
        alike = matching.correlation(matching.match(later, earlier, flat))
        options = []
        for shift in {tuple(reach), np.unravel_index(alike.argmax(), alike.shape)}:
            difference = later[:, *map(slice, shift, np.add(shift, flat.shape))] - earlier
            difference = np.where(np.isnan(difference), np.nan, centred(difference, flat)) if difference.any() else difference
            options.append((robust_deviation(difference), difference))
        deviation, difference = min(options, key=lambda option: option[0])
        margins = [(0, 0)] + [(max(w - n + 1, 0) // 2,) * 2 if w > n else (0, 0) for w, n in zip(window.shape, flat.shape, strict=True)]
        sums = matching.match(np.pad(difference, margins, constant_values=np.nan), template, window)
        deviations.append(deviation)
        responses.append(robust_deviation(matching.response(sums)))
    floor = 1e-3 * np.sqrt(energy(template, window)) + 1e-9
    lower_middle = (len(deviations) - 1) // 2
    return Noise(sorted(deviations)[lower_middle] ** 2 / 2, max(float(np.median(responses)) / np.sqrt(2), floor))
