"""Adding up what blocks return."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import Any


def add(first: Any, second: Any) -> Any:
    """Numbers and arrays add; tuples add element by element; None counts as nothing."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return tuple(add(a, b) for a, b in zip(first, second))
    return first + second


def add_all(values: Iterable[Any]) -> Any:
    """The sum, always taken in the order given, so that threads do not change it."""
    return reduce(add, values, None)
