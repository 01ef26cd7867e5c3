"""One adapter for each kind of model. Importing this package registers them."""

from . import cox, gee, glm, likelihood, linear, mixed, multinomial, resistant, series, vector

__all__ = [
    "cox",
    "gee",
    "glm",
    "likelihood",
    "linear",
    "mixed",
    "multinomial",
    "resistant",
    "series",
    "vector",
]
