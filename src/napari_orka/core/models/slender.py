"""A slender object on a plain ground: a worm, a larva, a gliding filament.

It fills little of its ellipse, so histograms and an outline grown from a disc find only a piece of it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base import parameters as P
from ..image.filters import median_where
from ..image.masks import depths, padded
from ..image.reader import Reader
from .grid import Grid
from .lobes import own_lobe
from .patches import Patch, patches
from .pose import Pose
from .region import start_sizes
from .target import Target

_KNOTS = 16
_POINTS = 121
_BETWEEN_KNOTS = (1 - np.abs(np.linspace(0, _KNOTS - 1, _POINTS)[:, None] - np.arange(_KNOTS))).clip(0)
"""Per point of a midline, its share in each knot."""


def slender_target(reader: Reader, frame: int, click: np.ndarray, box: np.ndarray | None) -> Target | None:
    """If the patch under the click is one, or that which fills the box about it."""
    for radius in np.outer(start_sizes(reader.shape)[4::2], (1, 1)) if box is None else [box]:
        window = Pose(click, radius)
        meant = Pose(click, np.full(2, 2.0)) if box is None else window
        target = Target(reader, None, frame, window, resolved=True, tone=_tone(reader, frame, window, meant))
        if (guess := patch_at(target, frame, window)) and guess.is_closed:
            # Once more, since the tone was that of one place.
            target = replace(target, pose=guess.pose, tone=guess.tone)
            own = patch_at(target, frame, guess.pose)
            if own and _is_meant(own, meant, box is not None) and _is_slender(target, own):
                return replace(target, pose=own.pose)
            break
    return None


def patch_at(target: Target, frame: int, pose: Pose, finer: float = 1.0) -> Patch | None:
    """The one that lies most on `pose`."""
    return next(iter(patches(target, frame, pose, target.tone, is_moving=False, finer=finer)), None)


def midline(patch: Patch) -> np.ndarray | None:
    """(n, 2) in pixels, evenly spaced between the ends; None if it has a loop or branches."""
    from skimage.graph import MCP_Geometric  # slow to import, and few objects need it

    if not patch.is_whole or not np.array_equal(body_of(patch), patch.mask):
        return None
    places, grid = np.argwhere(patch.mask), patch.grid
    inside = places - places.min(axis=0)
    costs = np.full(inside.max(axis=0) + 1, np.inf)
    costs[*inside.T] = 1
    # The ends are the two samples that are farthest apart within it.
    ways, distances = MCP_Geometric(costs), [np.zeros(len(inside))]
    for _ in range(3):
        distances.append(ways.find_costs([inside[distances[-1].argmax()]])[0][*inside.T])
    through = distances[-1] + distances[-2]
    if np.quantile(through, 0.9) > through.min() + 2 * _half_width(patch):
        return None
    along = (_KNOTS - 1) * distances[-1] / (through + 1e-9)
    weights = (1 - np.abs(along - np.arange(_KNOTS)[:, None])).clip(1e-9)
    knots = weights @ places / weights.sum(axis=1, keepdims=True)
    # The shortest way cuts the bends, so the knots are not evenly spaced.
    lengths = np.r_[0, np.linalg.norm(np.diff(knots, axis=0), axis=1).cumsum()]
    points = np.transpose([np.interp(np.linspace(0, lengths[-1], _POINTS), lengths, one) for one in knots.T])
    return np.asarray(grid.pose.centre + (points - grid.half) * grid.spacing)


def mass_along(patch: Patch, line: np.ndarray) -> np.ndarray:
    """Of the pieces into which the `midline` parts a patch, each as a share of their mean."""
    places = patch.grid.pose.centre + (np.argwhere(patch.mask) - patch.grid.half) * patch.grid.spacing
    along = np.square(places[:, None] - line).sum(axis=2).argmin(axis=1)
    masses = patch.contrast[patch.mask] @ _BETWEEN_KNOTS[along]
    return np.asarray(masses / masses.mean())


def body_of(patch: Patch) -> np.ndarray:
    """Its samples. A hole that makes it fat is the ground within a loop, not a bright part of the body."""
    return patch.mask & (patch.contrast > P.RIM_LEVEL[0]) if _is_fat(patch) else patch.mask


def _tone(reader: Reader, frame: int, window: Pose, within: Pose) -> np.ndarray:
    """Of what stands out most `within` a part of the window."""
    grid = Grid.about(window, P.FINER_OUTLINE * P.OUTLINE_SAMPLES[1])
    values = grid.crop(reader, frame)
    values -= median_where(values, grid.distance > 1.3)[:, None, None]
    size = np.nan_to_num(np.linalg.norm(values, axis=0)) * (grid.distance_from(within) < 1)
    return median_where(values, size >= size.max() / 2)


def _is_meant(patch: Patch, pose: Pose, is_box: bool) -> bool:
    if is_box:
        shares = patch.pose.extent / pose.radius
        return bool(pose.in_radii(patch.pose.centre - pose.centre) < P.GLANCE < shares.max() < P.APART)
    return bool(patch.mask[patch.grid.distance_from(Pose(pose.centre, 2 * patch.grid.spacing)) < 1].any())


def _is_slender(target: Target, patch: Patch) -> bool:
    if _is_fat(patch) or midline(patch) is None:
        return False
    # Things that touch in a row are long for their width too, but have necks.
    fine = patch_at(target, target.frame, patch.pose, finer=3) or patch
    return np.array_equal(own_lobe(fine.mask, fine.grid.distance), fine.mask)


def _is_fat(patch: Patch) -> bool:
    return bool(np.count_nonzero(patch.mask) < P.SLENDER * _half_width(patch) ** 2)


def _half_width(patch: Patch) -> float:
    """In samples, where it is widest."""
    return float(depths(padded(patch.mask)).max())
