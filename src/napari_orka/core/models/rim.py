"""The rim about a click, for an object with much the values of its ground, as in phase contrast or DIC."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..base import parameters as P
from ..image.filters import median_where, smooth
from ..image.masks import dilated
from ..image.reader import Reader
from .contour import along_edges, structure_tensor
from .grid import Grid
from .pose import Pose
from .region import Region, spread_where, start_sizes, usual_radius

_ROUNDS = 3

FEATURES = ("constant", "alignment", "inner edges", "variety", "off centre", "oversize")


@dataclass(frozen=True)
class Rim:
    """Gradients are in the reader's units per sample."""

    pose: Pose
    gradient: float
    """The mean along it."""
    alignment: float
    """1 if edges run along it all round, and 0 if they have any direction."""
    inner_gradient: float
    """What a tenth of the samples within it exceed."""
    variety: float
    """How much the values within it vary, over how much they differ from those about it."""
    off_centre: float
    """How many radii the click is from its centre."""
    oversize: float
    """The logarithm of its size over a usual object's, if it is larger."""

    @property
    def features(self) -> np.ndarray:
        inner_edges = max(math.log(self.inner_gradient / self.gradient), -2)
        variety = min(math.log(self.variety + 0.1), 1)
        return np.array([1, self.alignment, inner_edges, variety, self.off_centre, self.oversize])

    @property
    def score(self) -> float:
        """The log-odds that this is what was clicked, to be compared with `Region.score`."""
        return float(self.features @ P.RIM_SCORE)

    def beats(self, region: Region | None) -> bool:
        """By a clearly better score; a member need only be likely."""
        if region is None:
            return self.score > 0
        return self.score > (1 if self.is_member_of(region) else region.score + P.PLAIN_FIRST)

    def is_member_of(self, region: Region) -> bool:
        """As a cell is of a colony: smaller, and more marked than the whole."""
        return 1.5 * self.pose.size < region.pose.size and self.gradient > region.contrast


def rims(reader: Reader, frame: int, click: np.ndarray, region: Region | None) -> list[Rim]:
    """Those that hold the click, and may be meant instead of the likeliest `region`.

    What is all of one value is left to the regions, whose odds follow a change of size and shape.
    """
    is_spot = region and region.is_on_plain_ground and region.pose.radius.max() < P.RESOLVED_RADIUS
    if is_spot or (region and region.inside < P.SOLID * region.contrast):
        return []
    sizes = start_sizes(reader.shape)
    found = (_drawn(reader, frame, click, size) for size in sizes[sizes > P.RESOLVED_RADIUS])
    kept = [one for one in found if one and one.off_centre < 1.1 and one.variety > P.SOLID]
    if region is None:
        return kept
    # The region's own rim speaks for the region, against all but members whose rims are as strong.
    own = max((one for one in kept if one.pose.is_like(region.pose)), key=lambda one: one.score, default=None)
    if own is None:
        return kept
    least = P.LOOK_ALIKE * own.gradient
    return [
        one for one in kept if one.score > own.score or (one.is_member_of(region) and one.gradient > least)
    ]


def centred_in_rim(reader: Reader, frame: int, pose: Pose, gain: float) -> Pose:
    """`pose` moved by the share `gain` of the way to the centre of the rim about it.

    The size stays: a rim is open in places, and the pose would grow out through those.
    """
    grid = Grid.about(pose, P.FINER_OUTLINE * P.OUTLINE_SAMPLES[1])
    mask = along_edges(grid.crop(reader, frame), grid, P.RIM_PULL[0])
    centre = grid.ellipse_of(mask).centre if mask.any() else pose.centre
    return pose.at(pose.centre + gain * (centre - pose.centre))


def _drawn(reader: Reader, frame: int, click: np.ndarray, size: float) -> Rim | None:
    """From a disc, the curve and its ellipse are each made from the other in turn."""
    pose = Pose(click, np.full(2, size))
    for _ in range(_ROUNDS):
        grid = Grid.about(pose, P.OUTLINE_SAMPLES[1])
        values = grid.crop(reader, frame)
        mask = along_edges(values, grid, P.RIM_PULL[2])
        if not mask.any():
            return None
        pose = grid.ellipse_of(mask)
    along, across, energy = structure_tensor(values)
    near = dilated(mask, 1)
    rim, inside = near & dilated(~mask, 1) & (energy > 0), ~dilated(~mask, 2) & (energy > 0)
    if not (rim.any() and inside.any()):
        return None
    dy, dx = (slope[rim] for slope in np.gradient(smooth(mask, 1.5)))
    aligned = (along[rim] * (dy**2 - dx**2) + across[rim] * 2 * dy * dx) / (dy**2 + dx**2 + 1e-9)
    tone = median_where(values, mask) - median_where(values, ~near)
    return Rim(
        pose,
        gradient=float(np.sqrt(energy[rim]).mean()),
        alignment=float((aligned / energy[rim]).mean()),
        inner_gradient=math.sqrt(np.quantile(energy[inside], 0.9)),
        variety=spread_where(values, mask) / (float(np.linalg.norm(tone)) + 1e-9),
        off_centre=float(pose.in_radii(click - pose.centre)),
        oversize=max(math.log(pose.size / usual_radius(reader.shape)), 0),
    )
