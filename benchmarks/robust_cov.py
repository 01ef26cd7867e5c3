"""The time of ``robust_cov`` on three GLM fits, as a share of the time that fitting them took.

Run ``python benchmarks/robust_cov.py [--rows N]``. The target for the plain sandwich on a million
rows is a share under 0.25; the exit status says whether every plain case met it.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

from statsmodels_vecgee import robust_cov

TARGET = 0.25


def simulate(rows: int, covariates: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A design, and three correlated responses that each lack another 1% of the rows."""
    rng = np.random.default_rng(0)
    design = sm.add_constant(pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x"))
    eta = design.to_numpy() @ np.full(covariates + 1, 0.1) + 0.5 * rng.normal(size=rows)
    responses = pd.DataFrame(
        {
            "normal": eta + rng.normal(size=rows),
            "binary": 1.0 * (eta + rng.logistic(size=rows) > 0),
            "count": rng.poisson(np.exp(eta)),
        }
    )
    return design, responses.mask(rng.random(responses.shape) < 0.01)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the least time of three runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def summarise(fits: list[Any], **options: Any) -> None:
    robust_cov(fits, **options).summary()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--covariates", type=int, default=5)
    arguments = parser.parse_args()
    design, responses = simulate(arguments.rows, arguments.covariates)
    families = [sm.families.Gaussian(), sm.families.Binomial(), sm.families.Poisson()]
    models = [
        partial(sm.GLM, responses[name], design, family, missing="drop")
        for name, family in zip(responses, families)
    ]
    fits, fitting = timed(lambda: [model().fit() for model in models])
    print(f"{arguments.rows:,} rows, {3 * design.shape[1]} coefficients: fitted in {fitting:.2f} s")
    groups = pd.Series(np.arange(arguments.rows) // 5)
    cases: dict[str, dict[str, Any]] = {
        "robust": {},
        "robust, clusters of 5": {"groups": groups},
        "bias_reduced": {"cov_type": "bias_reduced"},
        "kauermann_carroll, clusters of 5": {"cov_type": "kauermann_carroll", "groups": groups},
    }
    met = True
    for name, options in cases.items():
        seconds = timed(partial(summarise, fits, **options))[1]
        print(f"{name:34}{seconds:7.2f} s{seconds / fitting:7.2f} of the fitting time")
        met &= "cov_type" in options or seconds < TARGET * fitting
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
