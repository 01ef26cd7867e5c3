"""What a structure is told of the data before any block exists."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._lazy import lazy
from .._typing import Array


@dataclass(frozen=True)
class Axes:
    """The two axes of a cluster: components, and rows.

    A component takes one *slot*, or one fewer than its levels if it is categorical. A slot's
    *layer* is its number within its component.
    """

    components: tuple[str, ...]
    slots: tuple[int, ...]
    kinds: tuple[str, ...]  # "binary", "proportion", "ordinal", "nominal" or "other"
    levels: tuple[tuple[Any, ...], ...]  # of the categorical components
    grouped: bool
    timed: bool  # False where the order of the rows stands in for time
    times: Array  # distinct and ascending
    time_labels: Any  # a sequence as long as ``times``
    time_unit: str
    distinct_times: bool
    max_rows: int
    n_row_pairs: float  # the sum of the squared sizes of the clusters
    partial_rows: bool  # whether some row has only some of its components

    @property
    def n_components(self) -> int:
        return len(self.components)

    @property
    def both(self) -> bool:
        return self.grouped and self.n_components > 1

    @lazy
    def owner(self) -> Array:
        """The component of each slot."""
        return np.repeat(np.arange(self.n_components), self.slots)

    @lazy
    def layer(self) -> Array:
        return np.array([j for count in self.slots for j in range(count)])

    @property
    def slot_names(self) -> list[str]:
        return [
            name if count == 1 else f"{name}.{j + 1}"
            for name, count in zip(self.components, self.slots)
            for j in range(count)
        ]

    def labels(self, names: Any, times: Any) -> list[Any]:
        """Labels of the positions, time by time; ``times`` is None for those of one row."""
        if times is None:
            return list(names)
        if len(names) == 1:
            return list(times)
        return [(time, name) for time in times for name in names]


def label_text(label: Any) -> str:
    """A position as ``component``, ``time`` or ``component@time``."""
    if isinstance(label, tuple):
        return f"{label[1]}@{label_text(label[0])}"
    return f"{label:g}" if isinstance(label, float) else str(label).removesuffix(" 00:00:00")
