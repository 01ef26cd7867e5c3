"""The options that determine a fit's estimates, kept so that it can be repeated."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

from .._typing import Array


@dataclass
class FitOptions:
    scale: Any
    constraint: tuple[Array, Array] | None
    maxiter: int
    ctol: float

    def __post_init__(self) -> None:
        if not (self.maxiter >= 0 and self.ctol > 0):
            raise ValueError("maxiter must not be negative, and ctol must be positive.")
        self.scale = copy.copy(self.scale)
