"""One factor of a formula: Python code, with patsy's stateful transforms.

patsy's own evaluation cannot be pickled, stops at ``pd.NA``, and lets one NaN spoil a whole
``center()``. So patsy parses formulas and codes their terms, and the factors are evaluated here.
"""

from __future__ import annotations

import ast
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from .._messages import unknown
from .._namespace import Namespace
from .._typing import Array
from .frame import Frame, both, is_number, present, tidy

# Code that mentions one of these deals with missing values itself.
_NAN_AWARE = {
    "previous",
    "fillna",
    "isna",
    "isnull",
    "isnan",
    "notna",
    "notnull",
    "nan_to_num",
    "ffill",
    "bfill",
}


@dataclass
class Labelled:
    """Categorical values: ``codes`` index ``levels``, and are -1 where missing.

    ``listed`` says that the order of the levels was given, and ``ordered`` that it means
    something. ``inferred`` marks text that the user did not declare categorical.
    """

    codes: Array
    levels: list[Any]
    listed: bool = False
    ordered: bool = False
    inferred: bool = False
    contrast: Any = None

    @classmethod
    def of(cls, series: pd.Series) -> Labelled:
        if isinstance(series.dtype, pd.CategoricalDtype):
            cat = series.array
            return cls(np.asarray(cat.codes), list(cat.categories), True, bool(cat.ordered))
        if series.dtype.kind == "b":
            return cls(series.to_numpy(np.int8, na_value=-1), [False, True], True, True)
        codes, levels = pd.factorize(series)
        return cls(codes, levels.tolist(), inferred=not is_number(series))

    def used(self, rows: Array | None) -> list[Any]:
        codes = self.codes if rows is None else self.codes[rows]
        found = np.bincount(codes.astype(np.intp) + 1, minlength=len(self.levels) + 1)[1:]
        return [level for level, count in zip(self.levels, found) if count]

    def recoded(self, levels: Any) -> Array:
        """Codes into other levels: -1 where missing, and -2 for a level that they lack."""
        place = {level: j for j, level in enumerate(levels)}
        return np.array([place.get(level, -2) for level in self.levels] + [-1])[self.codes]


def in_order(levels: Any) -> list[Any]:
    """Sorted, also when of mixed types."""
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=lambda level: (type(level).__name__, str(level)))


def present_in(value: Array | Labelled) -> Array | None:
    if isinstance(value, Labelled):
        return value.codes >= 0 if value.codes.min(initial=0) < 0 else None
    return present(value)


def as_value(value: Any) -> Array | Labelled:
    """What some code gave, as floats or as categories."""
    if isinstance(value, Labelled):
        return value
    if hasattr(value, "contrast") and hasattr(value, "levels"):  # from patsy's own C
        return _categorical(value.data, value.contrast, value.levels)
    if np.ndim(value) == 2:
        return np.asarray(value, dtype=float)
    series = tidy(value)
    if is_number(series) and series.dtype.kind != "b":
        return (
            series.to_numpy(float, na_value=np.nan) if series.dtype != float else series.to_numpy()
        )
    return Labelled.of(series)


def _categorical(data: Any, contrast: Any = None, levels: Any = None) -> Labelled:
    """patsy's ``C``."""
    value = data if isinstance(data, Labelled) else Labelled.of(tidy(data))
    if levels is None:
        return Labelled(value.codes, value.levels, value.listed, value.ordered, contrast=contrast)
    codes = value.recoded(levels)
    if (codes == -2).any():
        raise ValueError(unknown("level", value.levels[value.codes[codes.argmin()]], levels))
    return Labelled(codes, list(levels), True, True, contrast=contrast)


class _Learnt(Exception):
    """Ends an evaluation once a transform has seen its data."""


class _Scope(dict[str, Any]):
    """The names of one evaluation. Stateful transforms are told apart by their order of call."""

    def __init__(self, expression: Expression, frame: Frame, rows: Array | None) -> None:
        self.expression, self.frame, self.rows, self.calls = expression, frame, rows, 0

    def __missing__(self, name: str) -> Any:
        expression = self.expression
        if name in self.frame and name not in expression.functions:
            return self._column(name)
        if name in expression.columns:
            raise ValueError(unknown("column", name, self.frame.names))
        if name in expression.namespace:
            value = expression.namespace[name]
            if isinstance(value, pd.Series | pd.DataFrame) and len(value) == len(self.frame):
                return self.frame.aligned(value, name).reset_index(drop=True)
        elif name in ("C", "Q"):
            return _categorical if name == "C" else self._column
        elif name in patsy.builtins.__all__:
            value = getattr(patsy.builtins, name)
        else:
            raise KeyError(name)
        maker = getattr(value, "__patsy_stateful_transform__", None)
        return value if maker is None else partial(self._transform, maker)

    def _column(self, name: str) -> pd.Series:
        series = self.frame.column(name)
        if self.expression.labels or not is_number(series) or self.frame.absent(name) is None:
            return series
        if series.dtype.kind == "b":
            return series if self.expression.nan_aware else series.fillna(False).astype(bool)
        return series.astype(float)

    def _transform(self, maker: Any, *args: Any, **kwargs: Any) -> Array:
        """Show a transform only the wanted rows, and of those the complete ones."""
        expression, n, rows = self.expression, len(self.frame), self.rows
        number, self.calls = self.calls, self.calls + 1
        data = {j: np.asarray(x, float) for j, x in enumerate(args) if np.shape(x)[:1] == (n,)}
        for values in data.values():
            rows = both(rows, present(values))
        cut = [
            x if j not in data else data[j] if rows is None else data[j][rows]
            for j, x in enumerate(args)
        ]
        empty = not n or (rows is not None and not rows.any())
        if number == len(expression.transforms):
            if not empty:
                expression.learning = expression.learning or maker()
                expression.learning.memorize_chunk(*cut, **kwargs)
            raise _Learnt
        if empty:
            return np.full(n, np.nan)
        found = np.asarray(expression.transforms[number].transform(*cut, **kwargs), float)
        if rows is None:
            return found
        out = np.full((n, *found.shape[1:]), np.nan)
        out[rows] = found
        return out


class Expression:
    """Code with the columns and the caller's names that it uses."""

    def __init__(self, code: str, names: Any, environment: Any, where: str) -> None:
        self.code, self.where = code, where
        try:
            tree = ast.parse(code, mode="eval").body
        except SyntaxError:
            raise ValueError(
                f"{where}: cannot read {code!r}. Write a column whose name has spaces or symbols "
                f'as Q("{code}").'
            ) from None
        nodes = list(ast.walk(tree))
        calls = [n for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
        self.functions = {call.func.id for call in calls}  # type: ignore[attr-defined]
        words = list(dict.fromkeys(n.id for n in nodes if isinstance(n, ast.Name)))
        quoted = [name for call in calls if isinstance(name := _column_name(call), str)]
        self.columns = [w for w in words if w in names and w not in self.functions] + quoted
        outer = [w for w in words if w not in self.columns and w in environment]
        # A variable of the caller's named C or I must not hide patsy's function.
        hidden = {w for w in outer if w in self.functions and not callable(environment[w])}
        self.namespace = Namespace({w: environment[w] for w in outer if w not in hidden})
        known = [
            self.namespace[w] if w in self.namespace else getattr(patsy.builtins, w, None)
            for w in self.functions
        ]
        self.stateful = any(hasattr(one, "__patsy_stateful_transform__") for one in known)
        self.nan_aware = bool(
            _NAN_AWARE & {getattr(n, "attr", getattr(n, "id", "")) for n in nodes}
        )
        inner = (
            tree.args[0]
            if isinstance(tree, ast.Call) and code.startswith("C(") and tree.args
            else tree
        )
        self.labels = _column_name(inner) is not None  # a bare column, perhaps under C()
        self.transforms: list[Any] = []
        self.learning: Any = None
        self.settled = not self.stateful

    def inputs_present(self, frame: Frame) -> Array | None:
        """The rows that have every column that the code reads."""
        rows = None
        for name in () if self.nan_aware else self.columns:
            if name in frame and (absent := frame.absent(name)) is not None:
                rows = both(rows, ~absent)
        return rows

    def learn(self, frame: Frame, rows: Array | None) -> bool:
        """Show the next transform that has no state yet these rows; False if there is none."""
        try:
            self._run(frame, rows)
        except _Learnt:
            return True
        return False

    def finish(self) -> None:
        """End a pass of ``learn`` over all the data."""
        if self.learning is None:
            raise ValueError(f"{self.where}: {self.code} has no complete rows to learn from.")
        self.learning.memorize_finish()
        self.transforms.append(self.learning)
        self.learning = None

    def value(self, frame: Frame, rows: Array | None = None) -> Array | Labelled:
        """The values in all rows. Stateful transforms give NaN outside ``rows``."""
        key = ("value", self.code)
        if not self.stateful and key in frame.memo:
            return frame.memo[key]
        found = self._run(frame, rows)
        value = as_value(found)
        if len(value.codes if isinstance(value, Labelled) else value) != len(frame):
            raise ValueError(
                f"{self.where}: {self.code} must give one value for each of the {len(frame)} rows."
            )
        frame.memo[key] = value
        return value

    def _run(self, frame: Frame, rows: Array | None) -> Any:
        try:
            with np.errstate(all="ignore"):
                return eval(self.code, {}, _Scope(self, frame, rows))
        except _Learnt:
            raise
        except NameError as error:
            raise ValueError(
                f"{self.where}: {unknown('column', error.name, frame.names)}"
            ) from None
        except Exception as error:
            raise ValueError(f"{self.where}: cannot evaluate {self.code}: {error}") from error


def _column_name(node: ast.AST) -> Any:
    """The name, if the code is a bare name or ``Q("name")``."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return None
