"""The outline in every frame, at the data's full resolution."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..base import parameters as P
from ..base.outlines import Outlines
from ..base.progress import Reporter
from ..image.background import Background
from ..image.filters import smooth
from ..image.warp import warp
from ..models.contour import along_edges
from ..models.grid import Grid
from ..models.odds import regions, separation
from ..models.outline import in_clutter, outline, with_limbs
from ..models.parallax import Parallax
from ..models.pose import Pose
from ..models.slender import body_of, patch_at
from ..models.target import Target
from ..orka.appearance import solve_appearance
from .constraints import Constraints
from .tracklet import Tracklet

_SPOT_FRAMES = 256
_HARDLY = 0.05
_TIE_BREAK = 1e-3
"""Samples. A centre halfway between pixels would leave both rims half in, and the outline a pixel wider."""


def outlines(
    target: Target,
    path: Tracklet,
    others: Sequence[Tracklet],
    background: Background | None,
    constraints: Constraints,
    reporter: Reporter,
) -> Outlines:
    """`path` follows the object's centre. Where the odds close no outline, edges and motion draw it."""
    reader, frames, masks = target.reader, np.flatnonzero(path.seen), {}
    samples = P.FINER_OUTLINE * P.OUTLINE_SAMPLES[reader.ndim - 1]
    sure = (
        ndimage.uniform_filter1d(path.outlined[frames], 15)
        if target.resolved and len(frames)
        else np.ones(len(frames))
    )
    parallax = None
    if target.is_in_clutter and _has_own_colours(target):
        parallax = Parallax(reader, {frame: path.pose(frame) for frame in frames.tolist()})
    clicked = patch_at(target, target.frame, target.pose) if target.is_slender else None
    most_mass = clicked.mass * math.exp(P.MASS[1]) if clicked else 0.0
    batch = 1 if target.resolved else _SPOT_FRAMES
    for start in range(0, len(frames), batch):
        reporter.report(start / len(frames))
        part = frames[start : start + batch].tolist()
        grids = [Grid.about(path.pose(frame), samples) for frame in part]
        pictures = np.array(
            [
                grid.crop(reader, frame, None if target.resolved else background)[-reader.channels :]
                for frame, grid in zip(part, grids, strict=True)
            ]
        )
        if not target.resolved:
            # One frame of a spot is mostly noise, and its shape changes slowly: its outline is that of U.
            pictures = np.where(
                np.isnan(pictures),
                np.nan,
                solve_appearance(pictures, constraints.mu, np.diff(constraints.clock[part])),
            )
        for row, (frame, grid, values) in enumerate(zip(part, grids, pictures, strict=True)):
            if target.is_slender and (own := patch_at(target, frame, grid.pose, finer=2)):
                is_alone = own.is_closed and (bool(path.outlined[frame]) or own.mass < most_mass)
                mask = body_of(own) & (is_alone | (own.grid.distance < 1.3))
                masks[frame] = _in_pixels(mask, own.grid, reader.shape)
                continue
            beside = [other.pose(frame) for other in others if other.seen[frame]]
            moves = parallax.odds(frame, grid) if parallax and sure[start + row] < _HARDLY else None
            mask = _mask(target, values, grid, sure[start + row], beside, moves)
            masks[frame] = _in_pixels(mask, grid, reader.shape)
    return Outlines.of(reader.count, reader.ndim, masks)


def _has_own_colours(target: Target) -> bool:
    """Whether its colours are at all unlike the surroundings'. A cell's in DIC are not."""
    grid = Grid.about(target.pose, P.FINER_OUTLINE * P.OUTLINE_SAMPLES[1])
    odds = grid.odds(grid.crop(target.reader, target.frame))
    return separation(odds, *regions(grid.distance)) > P.SEPARATION[0] / 2


def _mask(
    target: Target,
    values: np.ndarray,
    grid: Grid,
    sure: float,
    others: Sequence[Pose],
    moves: np.ndarray | None,
) -> np.ndarray:
    """`sure` is how far the odds have closed an outline about this frame. `moves` are `Parallax.odds`."""
    theirs = np.zeros(grid.distance.shape, bool)
    for other in others:
        if grid.pose.in_radii(other.centre - grid.pose.centre) > 0.5:
            theirs |= grid.distance_from(other) < grid.distance
    if moves is not None:
        mask = in_clutter(values, grid, moves) & ~theirs
    elif target.textured and sure < _HARDLY:
        mask = along_edges(values, grid, P.RIM_PULL[target.boxed]) & ~theirs
    else:
        # In clutter, even a closed outline may have leaked.
        freedom = sure / 2 if target.boxed else min(2 * sure, 1)
        prior = P.ELLIPSE_PRIOR * (1 - freedom) * (1 - grid.distance) - 20 * theirs
        body = outline(grid.odds(values), values, grid, prior)
        has_limbs = target.textured and not target.boxed
        mask = body.mask | with_limbs(body, grid) & ~theirs if has_limbs else body.mask
    inside = (grid.distance < (0.9 if target.resolved else 0.7)) & ~np.isnan(values[0])
    return grid.distance <= 1 if mask.sum() < 0.2 * inside.sum() or not mask.any() else mask


def ellipses(path: Tracklet, shape: tuple[int, ...]) -> Outlines:
    """The outlines of a path that was saved without any."""
    masks = {}
    for frame in np.flatnonzero(path.seen).tolist():
        pose = path.pose(frame)
        low, high = _box(pose.centre, pose.extent, shape)
        places = np.moveaxis(np.indices(high - low), 0, -1) + low
        masks[frame] = low, pose.in_radii(places - pose.centre) <= 1
    return Outlines.of(len(path.seen), len(shape), masks)


def _in_pixels(mask: np.ndarray, grid: Grid, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    used = [
        np.abs(places - half).max(initial=0) for places, half in zip(mask.nonzero(), grid.half, strict=True)
    ]
    low, high = _box(grid.pose.centre, np.add(used, 1) * grid.spacing, shape)
    centre = ((low + high - 1) / 2 - grid.pose.centre) / grid.spacing + grid.half
    centre += _TIE_BREAK
    share = smooth(mask.astype(np.float32), 0.6, np.flatnonzero(grid.spacing > 1.5).tolist())
    pixels = np.fmax(warp(share[None], centre, np.diag(1 / grid.spacing), (high - low).tolist())[0], 0)
    return low, pixels >= min(0.5, pixels.max())


def _box(centre: np.ndarray, half: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    low = np.minimum(np.maximum(np.floor(centre - half), 0), np.subtract(shape, 1))
    high = np.minimum(np.maximum(np.ceil(centre + half), low) + 1, shape)
    return low.astype(int), high.astype(int)
