"""Where to click when the user has not: the strongest blobs that are not part of the static scene."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..base.progress import Reporter
from ..base.settings import Point
from ..image.background import Background
from ..image.filters import robust_deviation
from ..image.reader import Reader, spread_frames, steps_for
from ..image.view import View
from ..models.pose import Pose
from ..models.spot import blob_map, candidate_radii, gaussian_blob
from .appearance import CROWDED
from .clicks import Followed, follow_clicks
from .constraints import Constraints
from .detect import Detector
from .tracklet import Tracklet, crowding

_FRAMES = 7
_SPARE_CANDIDATES = 3
_LEAST_SIGNIFICANCE = 5.0


def find_objects(
    detector: Detector,
    constraints: Constraints,
    count: int,
    known: Sequence[Tracklet],
    reporter: Reporter,
) -> list[Followed]:
    """The `count` strongest objects besides the `known`, in order. If too few, the rest are unseen."""
    reader, settings = detector.reader, detector.settings
    background, choice = None, settings.background
    radius = settings.radius_of(0, reader.ndim)
    if choice != "none":
        middle, nothing = np.array(reader.shape) / 2, np.ones(reader.ndim)
        background = detector.background(Pose(middle, nothing), reporter.part(0, 0.05))
    wanted = count + _SPARE_CANDIDATES
    found: list[tuple[float, Followed]] = []
    tried = 0
    for strength, point in _promising_points(
        reader, background, radius, 3 * wanted + len(known), reporter.part(0.05, 0.3)
    ):
        if len(found) == wanted or tried == 2 * wanted:
            break
        if len(found) >= count and strength < sorted(merit for merit, _ in found)[-count]:
            break
        paths = [*known, *(one.path for _, one in found)]
        if any(_lies_on(point, path) for path in paths):
            continue
        # How many tries it will take is not known, so the progress creeps towards the end.
        part = reporter.part(1 - 0.7 * 0.2 ** (tried / count), 1 - 0.7 * 0.2 ** ((tried + 1) / count))
        one = follow_clicks(detector, (point,), radius, constraints, part)
        tried += 1
        if choice != "none" and not _moves(one.path):
            one = _unseen(one)
        # One bright frame, or a second way onto a path already found, does not make a strong object.
        repeated = crowding(one.path, paths, CROWDED)
        novelty = float(np.mean(one.path.seen & ~repeated))
        found.append((strength * novelty, one if novelty > 0.2 * one.path.seen.mean() else _unseen(one)))
    if not found:
        middle = (0, *((size - 1) / 2 for size in reader.shape))
        found.append(
            (0, _unseen(follow_clicks(detector, (middle,), radius, constraints, reporter.part(0.3, 1))))
        )
    ranked = [one for _, one in sorted(found, key=lambda pair: -pair[0])][:count]
    return ranked + [_unseen(ranked[-1])] * (count - len(ranked))


def _unseen(one: Followed) -> Followed:
    return replace(one, path=replace(one.path, seen=np.zeros_like(one.path.seen)))


def _moves(path: Tracklet) -> bool:
    """Whether the path strays farther than the uncertainty of its places explains."""
    places, variance = path.positions[path.seen], path.variance[path.seen]
    return bool(
        len(places) and (((places - np.median(places, axis=0)) ** 2 / variance).mean(axis=0) > 4).any()
    )


def _lies_on(point: Point, path: Tracklet) -> bool:
    frame = int(point[0])
    reach = 4 if len(path.radius) == 1 else CROWDED  # the side lobes of a wavelet are not objects
    return bool(
        path.seen[frame] and np.linalg.norm((path.positions[frame] - point[1:]) / path.radius) < reach
    )


def _promising_points(
    reader: Reader, background: Background | None, radius: np.ndarray | None, count: int, reporter: Reporter
) -> list[tuple[float, Point]]:
    """Up to `count` points from each of a few frames, strongest first."""
    radii = (
        candidate_radii(reader.shape)[1::2] or candidate_radii(reader.shape) if radius is None else [radius]
    )
    frames = spread_frames(reader.count, _FRAMES + 2)
    frames = frames[1:-1] if len(frames) > _FRAMES else frames
    frames = np.append(frames, reader.telling_frames).astype(int)
    found: list[tuple[float, Point]] = []
    for done, frame in enumerate(frames.tolist()):
        for size in radii:
            reporter.report(done / len(frames))
            found += _blobs(reader, background, frame, size, count)
    return sorted(found, reverse=True)


def _blobs(
    reader: Reader, background: Background | None, frame: int, radius: np.ndarray, count: int
) -> list[tuple[float, Point]]:
    steps = steps_for(radius, 2.0)
    size = radius / steps
    window = gaussian_blob(size)[1]
    half, shape = np.array(window.shape) // 2, np.ceil(reader.shape / steps).astype(int)
    box = (-half).tolist(), (shape + half).tolist()
    responses, energy = blob_map(View(reader.level(steps), [background], 0.4).read(frame, *box), size)
    power = (responses**2).sum(axis=0)
    fit = np.sqrt(np.divide(power, energy, out=np.zeros_like(power), where=energy > 0).clip(0, 1))
    if background is not None:
        # Where an object has left its resting place, the difference shows a ghost that the data does not.
        plain = blob_map(View(reader.level(steps), (), 0.4).read(frame, *box), size)[0]
        noise = robust_deviation(responses)
        if robust_deviation(plain) > 1.5 * noise:
            # In a static scene the search from a noise peak would settle on some structure under it.
            power[power < (_LEAST_SIGNIFICANCE * noise) ** 2] = 0
        power = np.minimum(power, 2 * (plain * responses).sum(axis=0).clip(0))
    strength = np.sqrt(np.maximum(power - 9 / math.prod(steps), 1e-3 * power) / window.sum()) * fit
    tops = np.argwhere(
        (strength == ndimage.maximum_filter(strength, 2 * np.ceil(size).astype(int) + 1)) & (strength > 0)
    )
    tops = tops[np.argsort(-strength[*tops.T], kind="stable")[:count]]
    return [(float(strength[*top]), (frame, *(top * steps).astype(float).tolist())) for top in tops]
