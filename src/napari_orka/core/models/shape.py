"""The pose that an object's outline gives it, during the search."""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..image.filters import ramp
from .body import Body
from .cues import ColourCue
from .grid import Grid
from .merger import Merger
from .outline import outline
from .pose import Pose
from .rim import centred_in_rim
from .target import Target


class Shape:
    """As far as the odds alone close an outline of about the expected area, the pose is that outline's."""

    def __init__(self, target: Target, colour: ColourCue, is_moving: bool) -> None:
        self._target, self._colour, self._usual = target, colour, _UsualOutline(target.pose.size)
        self._may_have_body = target.textured and not (target.boxed or target.rimmed)
        self.body = Body.at(target, target.frame, target.pose, is_moving) if self._may_have_body else None
        self._earlier_sureness = 1.0
        self._merger, self.is_merged = Merger(), False
        """Whether the last outline held a neighbour that lies over or under the object."""

    @property
    def sureness(self) -> float:
        """As `Body.sureness`, over all the bodies that the object has had."""
        return self._earlier_sureness * (self.body.sureness if self.body else 1.0)

    def fitted(self, frame: int, pose: Pose, by_gradients: float, is_moving: bool) -> tuple[Pose, float]:
        """The new pose, and how far it was taken from the outline, from 0 to 1.

        `by_gradients` is the share of the object's match that the correlation filter gives.
        """
        target = self._target
        self.is_merged = False
        weight = 1.0 if target.is_slender else ramp(self._colour.separation, *P.SEPARATION)
        # A round cell that spreads out in DIC keeps nothing but its rim.
        if target.rimmed or (not weight and target.textured and not target.boxed):
            return centred_in_rim(target.reader, frame, pose, P.OUTLINE_GAIN / 2), 0.0
        # In clutter an outline leaks, or shrinks to a part of one colour. A box trusts the filter first.
        weight *= 1 - target.boxed * ramp(by_gradients, *P.FILTER_SHARE)
        if not weight:
            return pose, 0.0
        if self.body and (whole := self.body.followed(frame, pose)):
            self._usual.forget(whole.size)
            if self.body.swap_frame == frame:
                return whole, 1.0
            is_reversed = abs(whole.angle - pose.angle) > math.pi / 2
            return _towards(pose.turned(math.pi * is_reversed), whole, 1.0), 1.0
        pose, weight = (pose, 0.0) if target.is_slender else self._outlined(frame, pose, weight)
        is_outdated = not self.body or self.body.unusual_frames > P.MASS_FRAMES
        if self._may_have_body and is_outdated and (weight > 0.5 or target.is_slender):
            self._earlier_sureness, self.body = self.sureness, Body.at(target, frame, pose, is_moving)
        return pose, weight

    def _outlined(self, frame: int, pose: Pose, weight: float) -> tuple[Pose, float]:
        target = self._target
        grid = Grid.about(pose, P.OUTLINE_SAMPLES[len(pose.radius) - 1])
        values = grid.crop(target.reader, frame, target.background)
        found = outline(self._colour.odds(values), values[: target.reader.channels], grid)
        mask, known = found.mask, ~np.isnan(values[0])
        if not (count := np.count_nonzero(mask)):
            return pose, 0.0
        other, area, closed = grid.ellipse_of(mask), count * grid.spacing.prod(), found.closedness
        # A body has its own tangles, and an outline in clutter is too unsure.
        if not (self.body or target.boxed):
            beside = np.count_nonzero((found.odds > 0) & ~mask) * grid.spacing.prod()
            core = area * (other.radius.min() / other.radius).prod()
            self.is_merged = self._merger.holds_two(area, beside, core, closed > P.CLOSED[1])
            if self._merger.has_fused:
                self._usual = _UsualOutline(other.size)
        growth = math.log(count / (np.count_nonzero((grid.distance < 1) & known) or 1))
        may_leak = target.boxed and growth > 0
        weight *= ramp(closed - (P.CLOSED[1] - P.CLOSED[0]) * may_leak, *P.CLOSED)
        weight *= 1 - ramp(abs(growth), *P.GROWTH)
        if self.is_merged or not weight:
            return pose, 0.0
        weight *= self._usual.alone(other.size, area, grid.fill(mask, other, known))
        return _towards(pose, other, weight), weight


class _UsualOutline:
    """Running means of its ellipse's size, its area, its fill of the ellipse, and how that varies."""

    def __init__(self, size: float) -> None:
        self._size, self._area, self._fill, self._spread = size, 0.0, 0.0, 0.0

    def forget(self, size: float) -> None:
        """The object has been seen whole by other means, with an ellipse of this size."""
        self._size, self._area = self._size * (size / self._size) ** P.QUICK_RATE, 0.0

    def alone(self, size: float, area: float, fill: float) -> float:
        """Take in an outline. Returns 1, or down to 0 as far as it holds a neighbour too.

        Its ellipse then swells, or it gains area and loses its form. Bending alone adds no area.
        """
        self._area, self._fill = self._area or area, self._fill or fill
        swollen = ramp(2 * math.log(size / self._size), *P.SWELL)
        lobed = ramp(self._fill - fill - self._spread, *P.LOBED)
        lobed *= ramp(math.log(area / self._area), 0, P.SWELL[0] / 2)
        rate = P.QUICK_RATE * max(1 - lobed, P.LEARNING_RATE)
        self._size *= (size / self._size) ** rate
        self._area *= (area / self._area) ** rate
        self._spread += rate * (abs(fill - self._fill) - self._spread)
        self._fill += rate * (fill - self._fill)
        return (1 - lobed) * (1 - swollen)


def _towards(pose: Pose, other: Pose, weight: float) -> Pose:
    angle = pose.angle + weight * (pose.elongation * other.elongation) * (other.angle - pose.angle)
    radius, gain = Pose(pose.centre, other.radius, other.angle - angle).extent, P.OUTLINE_GAIN * weight
    centre = pose.centre + gain * (other.centre - pose.centre)
    return Pose(centre, pose.radius ** (1 - gain) * radius**gain, angle)
