"""Rows that are linked one to one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.tracks import chain_ends


@dataclass(frozen=True, eq=False)
class Chains:
    following: np.ndarray
    """(n,): each row's successor, or −1."""
    gains: np.ndarray
    """(n,): the log-odds of the link to the successor, against an end and a start."""
    sureness: np.ndarray
    """(n,): the probability of that link, given its rivals."""

    @classmethod
    def empty(cls, count: int) -> Chains:
        return cls(np.full(count, -1), np.zeros(count), np.ones(count))

    def with_links(
        self,
        first: np.ndarray,
        second: np.ndarray | int,
        gains: np.ndarray | float,
        sureness: np.ndarray | float,
    ) -> Chains:
        columns = self.following.copy(), self.gains.copy(), self.sureness.copy()
        for column, values in zip(columns, (second, gains, sureness), strict=True):
            column[first] = values
        return Chains(*columns)

    def longer(self, count: int) -> Chains:
        """With so many more rows, which have no links."""
        new = Chains.empty(count)
        return Chains(
            np.append(self.following, new.following),
            np.append(self.gains, new.gains),
            np.append(self.sureness, new.sureness),
        )

    def take(self, rows: np.ndarray) -> Chains:
        """Links to other rows are dropped."""
        numbers = np.full(len(self.following) + 1, -1)
        numbers[rows] = np.arange(len(rows))
        return Chains(numbers[self.following[rows]], self.gains[rows], self.sureness[rows])

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        first = np.flatnonzero(self.following >= 0)
        return first, self.following[first]

    @cached_property
    def preceding(self) -> np.ndarray:
        preceding = np.full(len(self.following), -1)
        preceding[self.links[1]] = self.links[0]
        return preceding

    @cached_property
    def heads(self) -> np.ndarray:
        """The first row of each row's chain."""
        return chain_ends(self.preceding)

    @cached_property
    def tails(self) -> np.ndarray:
        return chain_ends(self.following)

    def along(self, count: int) -> np.ndarray:
        """The row `count` links later, or earlier if it is negative; or the chain's end if that is nearer."""
        neighbours = self.following if count > 0 else self.preceding
        rows = np.arange(len(neighbours))
        step = np.where(neighbours >= 0, neighbours, rows)
        for _ in range(abs(count)):
            rows = step[rows]
        return rows
