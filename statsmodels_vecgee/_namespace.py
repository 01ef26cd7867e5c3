"""Objects of the caller's, such as the functions in a formula, in a form that can be saved."""

from __future__ import annotations

import contextlib
import importlib
import pickle
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame)


def _pack(value: Any) -> tuple[str, Any]:
    """Each value is pickled apart, so one that cannot come back spoils nothing else."""
    if isinstance(value, ModuleType):
        return "module", value.__name__
    with contextlib.suppress(Exception):
        # A function from a script or notebook can be rebuilt elsewhere only from its code.
        return "pickle", importlib.import_module("cloudpickle").dumps(value)
    with contextlib.suppress(Exception):
        return "pickle", pickle.dumps(value)
    return "lost", None


class Namespace:
    """Values by name. After loading, each is restored when it is first needed."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values
        self.packed: dict[str, tuple[str, Any]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.values or name in self.packed

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            kind, saved = self.packed[name]
            try:
                self.values[name] = (
                    importlib.import_module(saved) if kind == "module" else pickle.loads(saved)
                )
            except Exception as error:
                raise ValueError(
                    f"{name!r} could not be saved or restored. Define "
                    "it in a module that can be imported, or install cloudpickle before saving"
                ) from error
        return self.values[name]

    def drop_arrays(self, length: int) -> None:
        """Forget variables that have a value for each row."""
        for name, value in list(self.values.items()):
            if isinstance(value, _ARRAYS) and value.shape[:1] == (length,):
                del self.values[name]
                self.packed.pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        packed = {name: _pack(value) for name, value in self.values.items()}
        return {"values": {}, "packed": packed | self.packed}

    def __deepcopy__(self, memo: Any) -> Namespace:
        other = Namespace(dict(self.values))
        other.packed = dict(self.packed)
        return other
