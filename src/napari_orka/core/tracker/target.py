"""What a search looks for: the window, the template and the noise, all measured at a click."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .background import Background
from .blobs import Blob, blob_in, picture_half, steps_for
from .course import Course
from .noise import Noise
from .outline import Outline, fit_outline
from .reader import ANTIALIAS, Reader
from .smoothing import smoothed
from .templates import centred, cut_out, energy, round_part
from .trail import Trail
from .tube import cut_tube
from .view import View

_WINDOW = (0.7, 1.6)
"""In radii: where the window starts to fall, and where it ends."""
_WAVELET_REACH, _FAINT_WAVELET_REACH = 2.5, 1.8
_LEAST_WINDOW_RADIUS = 4.0
_ROUND = 0.7
"""An object is round if this share of its energy is the same in every direction."""
_LEAST_TURNING_RADIUS = 4.5
_LEAST_ENERGY_KEPT = 0.4
_FRAMES_TO_STUDY = 40
_MOST_WINDOW_SAMPLES = 4000


@dataclass(frozen=True)
class Target:
    """All sizes are in samples of `view`."""

    view: View
    frame: int
    place: np.ndarray
    radius: np.ndarray
    reach: float
    """The window's size in radii, relative to a blob's: a wavelet is known by its side lobes."""
    outline: Outline
    can_turn: bool
    window: np.ndarray
    template: np.ndarray
    """The object at the click, with as much noise taken out as one frame allows."""
    anchor: np.ndarray
    """The first guess at its lasting appearance, which has less of what happened to be beside it."""
    noise_variance: float
    noise_response: float
    """The standard deviation of the matched filter's output."""
    frames_studied: int = 1

    @property
    def significance(self) -> float:
        """The object's signal-to-noise ratio in one frame."""
        return math.sqrt(energy(self.template, self.window)) / self.noise_response


def make_target(
    reader: Reader,
    background: Background | None,
    frame: int,
    click: np.ndarray,
    blob: Blob,
    limits: np.ndarray,
) -> Target:
    """The target at the coarsest resolution that still shows the object."""
    views: list[View] = []
    steps = steps_for(blob.radius)
    while not views or (
        views[-1].steps.max() > 1 and np.prod(4 * blob.radius / steps) <= _MOST_WINDOW_SAMPLES
    ):
        wanted = np.clip(blob.radius / steps / 5, 0.4, 0.8 if not views else 0.5)
        views.append(
            View(
                reader.layer(steps),
                [background],
                np.sqrt(np.maximum(wanted**2 - (ANTIALIAS * (steps > 1)) ** 2, 0)),
            )
        )
        steps = np.maximum(steps // 2, 1)
    # Smoothing erases a fine texture or an oscillation, which may be all that there is to follow.
    powers = [_power(view, frame, blob, limits) for view in views] if len(views) > 1 else [1.0]
    view = next(
        view for view, power in zip(views, powers, strict=True) if power >= _LEAST_ENERGY_KEPT * max(powers)
    )
    return _target_in(view, frame, click, blob.centre, blob.radius, limits)


def recentred(target: Target, trail: Trail, click: np.ndarray, course: Course) -> tuple[Target, Trail]:
    """Moved onto the blob that the mean picture has under the click; one noisy frame can suggest another."""
    steps, frames = target.view.steps, np.arange(len(trail.seen))
    trail = smoothed(replace(trail, seen=trail.seen & (frames != target.frame)), course)
    here = trail.positions[target.frame]
    if target.can_turn or np.abs((here - click) / trail.radius).max() > 3:
        return target, trail
    half = picture_half(trail.radius, steps)
    picture = _mean_picture(
        target, replace(trail, positions=trail.positions + click - here), tuple(2 * half + 1)
    )
    blob = blob_in(picture, click, click, trail.radius, steps)
    if blob.fit < 0.7:
        return target, trail
    # The trail's place on this one frame is less sure than the click is.
    place = click + (blob.centre - click).clip(-1.5, 1.5)
    return replace(target, place=place / steps), replace(
        trail, positions=trail.positions + blob.centre - here
    )


def restudied(target: Target, trail: Trail, limits: np.ndarray) -> Target:
    """The target as the frames about the click show it together, where one alone is noisy or crowded."""
    view, radius, reach = target.view, target.radius, target.reach
    if len(radius) == 1:
        reach = _reach(_mean_picture(target, trail, _context(radius)), radius)
        # In heavy noise the far end of a wide window adds more noise than context.
        reach = min(reach, _FAINT_WAVELET_REACH) if target.significance < 6 else reach
    window = target.outline.window(radius * reach, *_WINDOW, view.layer.shape)
    noise = Noise.about(view, target.frame, target.place, np.array(window.shape) // 2, limits)
    count = min(int(trail.seen.sum()), _FRAMES_TO_STUDY)
    template = np.add(
        *_split(_mean_picture(target, trail, window.shape), radius, window, noise.variance / count)
    )
    return replace(
        target,
        reach=reach,
        window=window,
        template=template,
        anchor=template,
        noise_response=noise.response(template, window),
        frames_studied=count,
    )


def _mean_picture(target: Target, trail: Trail, size: tuple[int, ...]) -> np.ndarray:
    seen = np.flatnonzero(trail.seen)
    frames = np.sort(seen[np.argsort(np.abs(seen - target.frame), kind="stable")[:_FRAMES_TO_STUDY]])
    tube = cut_tube(target.view, frames, trail.positions, np.array(size) // 2)
    count = np.count_nonzero(~np.isnan(tube), axis=0)
    return np.divide(np.nansum(tube, axis=0), count, out=np.full_like(tube[0], np.nan), where=count > 0)


def sample_patch(view: View, frame: int, place: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    corner = np.floor(place).astype(int) - np.array(size) // 2
    return cut_out(view.read(frame, corner.tolist(), (corner + size + 1).tolist()), place - corner, size)


def _power(view: View, frame: int, blob: Blob, limits: np.ndarray) -> float:
    """The mean square in the window, less what noise would give even on a bad day."""
    window = Outline().window(blob.radius / view.steps, *_WINDOW, view.layer.shape)
    place = np.rint(blob.centre / view.steps)
    patch = centred(sample_patch(view, frame, place, window.shape), window)
    noise = Noise.about(view, frame, place, np.zeros(len(place), int), limits)
    return max(energy(patch, window) / float(window.sum()) - 1.5 * noise.variance * len(patch), 0)


def _target_in(
    view: View, frame: int, click: np.ndarray, centre: np.ndarray, full_radius: np.ndarray, limits: np.ndarray
) -> Target:
    radius, place, shape = full_radius / view.steps, centre / view.steps, view.layer.shape
    reach = (
        _reach(sample_patch(view, frame, place, _context(radius)), radius)
        if len(radius) == 1
        else _small_reach(full_radius)
    )
    window = Outline().window(radius * reach, *_WINDOW, shape)
    noise = Noise.about(view, frame, place, np.array(window.shape) // 2, limits)
    patch = sample_patch(view, frame, place, window.shape)
    even, rest = _split(patch, radius, window, noise.variance)
    roundness = energy(even, window) / max(energy(even + rest, window), 1e-30)
    may_turn = len(radius) == 2 and full_radius[0] == full_radius[1] >= _LEAST_TURNING_RADIUS
    outline = fit_outline(patch, radius)[0] if may_turn and roundness < 0.9 else Outline()
    is_round = roundness > _ROUND and outline.width > 0.5
    if is_round:
        outline = Outline()
    elif np.abs(centre - click).max() > 1.5:
        # Only a round object has a centre that can be found again; on any other the click is the point.
        place = click / view.steps
        patch = sample_patch(view, frame, place, window.shape)
        outline = fit_outline(patch, radius)[0] if may_turn else outline
    window = outline.window(radius * reach, *_WINDOW, shape)
    even, rest = _split(patch, radius, window, noise.variance)
    return Target(
        view,
        frame,
        place,
        radius,
        reach,
        outline,
        can_turn=may_turn and not is_round,
        window=window,
        template=even + rest,
        anchor=even + (0.3 if is_round else 1) * rest,
        noise_variance=noise.variance,
        noise_response=noise.response(even + rest, window),
    )


def _split(
    patch: np.ndarray, radius: np.ndarray, window: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """The round part, which averages the noise away, and as much of the rest as is not noise."""
    even = round_part(patch, radius)
    rest = centred(patch - even, window)
    kept = 1 - noise * float(window.sum()) * len(patch) / max(energy(rest, window), 1e-30)
    return centred(even, window), rest * max(kept, 0)


def _small_reach(radius: np.ndarray) -> float:
    """A window of a few pixels would hold too little of the surroundings to tell a spot from a slope."""
    return max(1.0, _LEAST_WINDOW_RADIUS / float(radius.max()))


def _context(radius: np.ndarray) -> tuple[int, ...]:
    return (2 * math.ceil(8 * radius[0]) + 1,)


def _reach(profiles: np.ndarray, radius: np.ndarray) -> float:
    """Wider if the lobe in the middle of (channel, x) has lobes of the other sign on both sides."""
    half, near = profiles.shape[1] // 2, math.ceil(2.2 * radius[0])
    profile = np.nan_to_num(profiles[np.argmax(np.nan_to_num(np.abs(profiles[:, half])))])
    # They must pass both the level of the surroundings and the data's median, which is the reader's 0.
    for level in (np.median(profile), 0):
        lobes = (profile - level) * np.sign(profile[half] - np.median(profile))
        sides = lobes[half - near : half].min(), lobes[half + 1 : half + near + 1].min()
        if not (max(sides) < -0.1 * lobes[half] and sum(sides) < -0.4 * lobes[half] < 0):
            return 1.0
    return _WAVELET_REACH
