"""What each axis of a layer is for."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING

from ..io import Recording

if TYPE_CHECKING:
    from napari.layers import Image


class Role(Enum):
    FOLLOW = "follow along"
    SPACE = "space"
    CHANNEL = "channel"
    SLICE = "current slice"
    """Only the index that the viewer shows is used: one line of a survey, one well of a plate."""


@dataclass(frozen=True)
class Roles:
    """One role per axis of a layer, exactly one of them FOLLOW. The colours of RGB are not an axis."""

    roles: tuple[Role, ...]
    names: tuple[str, ...] = field(compare=False)
    question: str | None = field(default=None, compare=False)
    """Why the roles are only a guess that the user has yet to confirm."""

    @classmethod
    def guess(cls, layer: Image) -> Roles:
        recording = Recording.from_layer(layer)
        names = tuple(axis.name or f"axis {i}" for i, axis in enumerate(recording.axes[: layer.ndim]))
        if names == ("inline", "sample", "crossline"):
            return cls((Role.SLICE, Role.SPACE, Role.FOLLOW), names)
        roles = [Role.SPACE if size > 1 else Role.SLICE for size in recording.shape[: layer.ndim]]
        channel = recording.channel_axis
        if channel is not None and channel < layer.ndim and roles[channel] is Role.SPACE:
            roles[channel] = Role.CHANNEL
        roles[recording.time_axis] = Role.FOLLOW
        return cls(tuple(roles), names, recording.question)

    def axes(self, *wanted: Role) -> tuple[int, ...]:
        return tuple(axis for axis, role in enumerate(self.roles) if role in wanted)

    @property
    def follow(self) -> int:
        return self.roles.index(Role.FOLLOW)

    @property
    def space(self) -> tuple[int, ...]:
        return self.axes(Role.SPACE)

    def confirmed(self) -> Roles:
        return replace(self, question=None)

    def with_role(self, axis: int, role: Role) -> Roles:
        """Give `axis` this role. A role that only one axis can have is swapped."""
        roles, before = list(self.roles), self.roles[axis]
        if role in (Role.FOLLOW, Role.CHANNEL) and role in roles:
            roles[roles.index(role)] = before
        roles[axis] = role
        if Role.FOLLOW not in roles:
            others = [other for other in range(len(roles)) if other != axis]
            roles[min(others, key=lambda other: roles[other] is not Role.SPACE)] = Role.FOLLOW
        return replace(self, roles=tuple(roles))

    def summary(self) -> str:
        """Such as "t: follow along · y, x: space"."""
        used = [role for role in Role if role in self.roles]
        return " · ".join(f"{', '.join(self.names[i] for i in self.axes(r))}: {r.value}" for r in used)
