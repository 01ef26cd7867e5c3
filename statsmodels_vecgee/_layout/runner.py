"""Running one function over all blocks."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from .block import Block
from .sums import add_all

_FEWEST_FOR_THREADS = 4  # blocks
_MOST_THREADS = 8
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


def every_few(items: Sequence[Any]) -> Sequence[Any]:
    """An even sample of many items, and none of few."""
    return items[_SAMPLE_EVERY // 2 :: _SAMPLE_EVERY] if len(items) >= _SAMPLE_EVERY else []


def scatter(found: Sequence[tuple[Array, Array]], n_rows: int, n_columns: int) -> Array:
    """From blocks' rows and (columns, T, n) values, a table in the caller's order."""
    out = np.full((n_columns, n_rows + 1), np.nan)  # padding lands in the spare last place
    for rows, values in found:
        out[:, rows] = values
    return out[:, :-1].T


def thread_count() -> int:
    """``VECGEE_NUM_THREADS``, else ``OMP_NUM_THREADS`` (which joblib sets), else the cores."""
    for name in ("VECGEE_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """``function`` of each item, in order, under the caller's floating-point settings."""
    threads = thread_count() if len(items) >= _FEWEST_FOR_THREADS else 1
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(partial(with_errstate, np.geterr(), function), items))


def with_errstate(settings: Any, function: Callable[[Any], Any], item: Any) -> Any:
    """NumPy's error settings belong to a thread, so a worker has to be given them."""
    with np.errstate(**settings):
        return function(item)
