"""Families for categorical components. Every other family is statsmodels' own."""

from ._solver.categorical import Nominal, Ordinal

__all__ = ["Nominal", "Ordinal"]
