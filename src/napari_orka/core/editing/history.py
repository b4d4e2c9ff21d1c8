"""Undo and redo, over whole states."""

from __future__ import annotations

from typing import Generic, TypeVar

T = TypeVar("T")

MOST_STEPS = 200


class History(Generic[T]):
    def __init__(self, state: T) -> None:
        self._states, self._at = [state], 0

    @property
    def present(self) -> T:
        return self._states[self._at]

    @property
    def can_undo(self) -> bool:
        return self._at > 0

    @property
    def can_redo(self) -> bool:
        return self._at < len(self._states) - 1

    def record(self, state: T, amend: bool = False) -> None:
        """With `amend`, `state` completes the last step instead of being one of its own."""
        if state != self.present:
            earlier = self._states[: self._at + 1 - (amend and self.can_undo)]
            self._states = [*earlier[-MOST_STEPS:], state]
            self._at = len(self._states) - 1

    def undo(self) -> T:
        self._at -= self.can_undo
        return self.present

    def redo(self) -> T:
        self._at += self.can_redo
        return self.present
