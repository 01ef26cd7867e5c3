"""The version of the format in which models and results are pickled.

A pickle names the classes of the objects that it holds, and their attributes. Renaming either
changes the format: raise ``FORMAT``, keep the old name importable, convert the old state in
``Versioned.__setstate__``, and add a sample to ``tests/saved``.
"""

from __future__ import annotations

from typing import Any

FORMAT = 1


def blank(version: int, cls: type) -> Any:
    """An empty instance. Pickle calls this first, so a newer file fails before it is read."""
    if version > FORMAT:
        raise ValueError(
            f"This object was saved in format {version}, and this release of statsmodels-vecgee "
            f"reads formats up to {FORMAT}. Upgrade the package to open it."
        )
    return object.__new__(cls)


class Versioned:
    """Pickles with the format's version."""

    def _state(self) -> dict[str, Any]:
        return dict(self.__dict__)

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (FORMAT, type(self)), (FORMAT, self._state())

    def __setstate__(self, saved: tuple[int, dict[str, Any]]) -> None:
        self.__dict__.update(saved[1])
