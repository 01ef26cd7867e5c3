"""Running one function over all blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from .block import Block
from .sums import add_all
from .threads import SERIAL_BLAS, in_threads

_SAMPLE_EVERY = 12


class Runner(Protocol):
    """Holds blocks, here or on workers. Functions must be picklable."""

    local: bool  # whether a function can keep something for the next pass

    def collect(self, function: Callable[[Block], Any]) -> list[Any]:
        """``function`` of each block."""

    def total(self, function: Callable[[Block], Any]) -> Any:
        """The sum of ``function`` over the blocks."""

    def mapped(self, function: Callable[[Block], Block]) -> Runner:
        """A runner over changed blocks."""

    def sample(self) -> Runner | None:
        """A runner over a few of the blocks, if there are many: enough for a start."""


class Memory:
    """Blocks in this process."""

    local = True

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = list(blocks)

    def collect(self, function: Callable[[Block], Any]) -> list[Any]:
        return in_threads(function, self.blocks)

    def total(self, function: Callable[[Block], Any]) -> Any:
        if len(self.blocks) == 1:
            return function(self.blocks[0])
        return add_all(self.collect(function))

    def mapped(self, function: Callable[[Block], Block]) -> Runner:
        return Memory(self.collect(function))

    def sample(self) -> Runner | None:
        few = every_few(self.blocks)
        return Memory(few) if few else None


class Elsewhere:
    """Stands for a Dask frame's blocks in an object that was saved."""

    local = False

    def _refuse(self, *_: Any) -> Any:
        raise ValueError(
            "This needs the data, and a Dask frame is not saved with the results. "
            "Fit the model again."
        )

    collect = total = mapped = sample = frame = _refuse


def serial_blas(runner: Runner) -> AbstractContextManager[None]:
    """A context for a whole fit. For one small block it would cost more than it saves."""
    return SERIAL_BLAS if len(getattr(runner, "blocks", ())) > 1 else nullcontext()


def every_few(items: Sequence[Any]) -> Sequence[Any]:
    """An even sample of many items, and none of few."""
    return items[_SAMPLE_EVERY // 2 :: _SAMPLE_EVERY] if len(items) >= _SAMPLE_EVERY else []


def scatter(found: Sequence[tuple[Array, Array]], n_rows: int, n_columns: int) -> Array:
    """From blocks' rows and (columns, T, n) values, a table in the caller's order."""
    out = np.full((n_columns, n_rows + 1), np.nan)  # padding lands in the spare last place
    for rows, values in found:
        out[:, rows] = values
    return out[:, :-1].T
