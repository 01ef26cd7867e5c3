"""Objects of the caller's, such as the functions in a formula, in a form that can be saved."""

from __future__ import annotations

import contextlib
import importlib
import pickle
import sys
from types import ModuleType
from typing import Any

_PYTHON = sys.version_info[:2]


def _dumped(module: str, value: Any) -> bytes | None:
    with contextlib.suppress(Exception):
        return importlib.import_module(module).dumps(value, protocol=4)
    return None


def _pack(value: Any) -> tuple[str, Any]:
    """Each value is pickled apart, so one that cannot come back spoils nothing else."""
    if isinstance(value, ModuleType):
        return "module", value.__name__
    # A function from a script or notebook can be rebuilt elsewhere only from its bytecode.
    whole = _dumped("cloudpickle", value)
    if whole is None or b"cloudpickle" not in whole:
        return "pickle", whole or _dumped("pickle", value)
    return "code", (_PYTHON, whole, _dumped("pickle", value))


def _unpack(kind: str, saved: Any) -> Any:
    if kind == "module":
        return importlib.import_module(saved)
    if kind == "code":
        python, whole, saved = saved
        if python == _PYTHON:  # the bytecode of another version can crash the interpreter
            with contextlib.suppress(ImportError):
                return pickle.loads(whole)
    return pickle.loads(saved)


class Namespace:
    """Values by name. After loading, each is restored when it is first needed.

    ``lengths`` lists those that have a value for each row of the data.
    """

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values
        self.packed: dict[str, tuple[str, Any]] = {}
        self.lengths: dict[str, int] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.values or name in self.packed

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            kind, saved = self.packed[name]
            try:
                self.values[name] = _unpack(kind, saved)
            except Exception as error:
                raise ValueError(
                    f"{name!r} could not be saved or restored. Define it in a module that can be "
                    "imported; or save and load with cloudpickle installed, in one version of "
                    "Python."
                ) from error
        return self.values[name]

    def keep_rows(self, name: str, value: Any) -> None:
        """Hold a variable that has a value for each row."""
        self.values[name], self.lengths[name] = value, len(value)

    def drop_arrays(self, length: int) -> None:
        """Forget the variables that have a value for each of so many rows."""
        for name, own in self.lengths.items():
            if own == length:
                self.values.pop(name, None)
                self.packed.pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        fresh = {name: _pack(x) for name, x in self.values.items() if name not in self.packed}
        return {"values": {}, "packed": fresh | self.packed, "lengths": self.lengths}

    def __deepcopy__(self, memo: Any) -> Namespace:
        other = Namespace(dict(self.values))
        other.packed, other.lengths = dict(self.packed), dict(self.lengths)
        return other
