"""What a sandwich needs to know of the independent units behind a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._layout.sums import add_all
from .._typing import Array


class Units(Protocol):
    """A batch of n units. Unit i has a score, and a share ``B_i`` of the bread."""

    @property
    def scores(self) -> Array:
        """(p, n)."""

    @property
    def freq(self) -> Array | None:
        """How many times each unit occurs; None for once."""

    def times(self, v: Array) -> Array:
        """``B_i @ v[:, i]`` for each unit, (p, n)."""

    def diagonal(self, left: Array, right: Array) -> Array:
        """The diagonal of ``left.T @ B_i @ right`` for each unit, (q, n)."""

    def information(self, which: Array) -> Array:
        """``B_i`` for the chosen units, (len(which), p, p)."""


class Source(Protocol):
    """All units, batch by batch."""

    def total(self, function: Callable[[Units], Any]) -> Any:
        """The sum of ``function`` over the batches; tuples add element by element."""

    def collect(self, function: Callable[[Units], Any]) -> list[Any]:
        """``function`` of each batch."""


@dataclass
class Batches:
    """A source that holds its batches in memory."""

    batches: Sequence[Units]

    def total(self, function: Callable[[Units], Any]) -> Any:
        return add_all(map(function, self.batches))

    def collect(self, function: Callable[[Units], Any]) -> list[Any]:
        return [function(batch) for batch in self.batches]


@dataclass
class StoredUnits:
    """Units whose shares of the bread are written out, (n, p, p)."""

    scores: Array
    freq: Array | None
    shares: Array

    @classmethod
    def of(cls, units: Units) -> StoredUnits:
        return cls(units.scores, units.freq, units.information(np.arange(units.scores.shape[1])))

    def times(self, v: Array) -> Array:
        return np.einsum("ijk,ki->ji", self.shares, v)

    def diagonal(self, left: Array, right: Array) -> Array:
        return np.einsum("jq,ijq->qi", left, self.shares @ right)

    def information(self, which: Array) -> Array:
        return self.shares[which]


def outer_sum(columns: Array, freq: Array | None) -> Array:
    """The sum of the outer products of the columns, each counted ``freq`` times."""
    return columns.dot((columns if freq is None else columns * freq).T)


def stack_size(p: int) -> int:
    """How many p × p shares of the bread to hold at once."""
    return max(1, 2_000_000 // p**2)
