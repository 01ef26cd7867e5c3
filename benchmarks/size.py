"""The size of 5% tests under each covariance, with few clusters and mixed outcomes.

Each row of a cluster has a Gaussian, a binary and a count outcome, correlated within rows and
within clusters. A treatment is given to whole clusters and has no effect. Each outcome has its own
intercept and treatment coefficient, and the working correlation is exchangeable, which is wrong.

    python benchmarks/size.py [--replications 1500]
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import statsmodels.api as sm
from scipy import special, stats

from statsmodels_vecgee import VectorGEE

CLUSTERS = (10, 20, 30, 50, 200)
DESIGNS = {
    "balanced": "clusters of 6 rows, half of them treated",
    "unbalanced": "clusters of 2 to 20 rows, 30% of them treated",
}
METHODS = [
    ("naive", None),
    ("robust", None),
    ("df_adjusted", None),
    ("fay_graubard", None),
    ("kauermann_carroll", None),
    ("bias_reduced", None),
    ("jackknife", None),
    ("robust", "satterthwaite"),
    ("df_adjusted", "satterthwaite"),
    ("fay_graubard", "satterthwaite"),
    ("kauermann_carroll", "satterthwaite"),
    ("bias_reduced", "satterthwaite"),
    ("jackknife", "satterthwaite"),
]
FAMILIES = [sm.families.Gaussian(), sm.families.Binomial(), sm.families.Poisson()]
EFFECTS = np.eye(6)[1::2]
TARGET = (3.5, 6.5)


def draw(rng: np.random.Generator, clusters: int, design: str) -> VectorGEE:
    """A model of data with no treatment effect."""
    if design == "balanced":
        sizes, treated = np.full(clusters, 6), clusters // 2
    else:
        sizes, treated = rng.choice([2, 3, 4, 6, 10, 20], clusters), round(0.3 * clusters)
    groups = np.repeat(np.arange(clusters), sizes)
    z = np.sqrt(0.2) * rng.normal(size=(clusters, 3))[groups]
    z += np.sqrt(0.8) * rng.normal(size=z.shape)
    z = z @ np.linalg.cholesky(0.4 + 0.6 * np.eye(3)).T
    counts = np.searchsorted(stats.poisson.cdf(np.arange(30), 2), special.ndtr(z[:, 2]))
    y = np.column_stack([z[:, 0], z[:, 1] > 0.25, counts])
    x = np.column_stack([np.ones(len(y)), groups < treated])
    return VectorGEE(y, x, FAMILIES, "exchangeable", groups=groups)


def p_values(model: VectorGEE) -> np.ndarray | None:
    """For each method, three t tests and the joint F test; NaN where a test is refused."""
    result = model.fit()
    if not result.converged:
        return None
    found = np.full((len(METHODS), 4), np.nan)
    for row, (cov_type, df) in zip(found, METHODS):
        try:
            switched = result.get_robustcov_results(cov_type, df=df)
            row[:3] = switched.t_test(EFFECTS).pvalue
            row[3] = switched.f_test(EFFECTS).pvalue
        except ValueError:
            continue
    return found


def show(p: np.ndarray) -> str:
    """The rejection rate among the tests that were given, in bold if it misses the target."""
    given = p[~np.isnan(p)]
    if not len(given):
        return "refused"
    rate = round(100 * float(np.mean(given < 0.05)), 1)
    text = f"{rate:.1f}" if TARGET[0] <= rate <= TARGET[1] else f"**{rate:.1f}**"
    return text if len(given) == len(p) else f"{text} ({len(p) - len(given)} refused)"


def table(title: str, cells: dict[int, np.ndarray], tests: list[int]) -> None:
    print(f"### {title}\n")
    print("| `cov_type` | df | " + " | ".join(f"{n} clusters" for n in cells) + " |")
    print("|---|---|" + "--:|" * len(cells))
    for m, (cov_type, df) in enumerate(METHODS):
        rates = [" / ".join(show(p[:, m, t]) for t in tests) for p in cells.values()]
        print(f"| `{cov_type}` | {df or 'n − p'} | " + " | ".join(rates) + " |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=1500)
    replications = parser.parse_args().replications
    warnings.simplefilter("ignore")
    error = 100 * np.sqrt(0.05 * 0.95 / replications)
    print(f"Rejections (%) of a true hypothesis at the 5% level, in {replications} replications.")
    print(f"The Monte Carlo error is {error:.1f}. Bold is outside {TARGET[0]} to {TARGET[1]}.\n")
    for d, (design, description) in enumerate(DESIGNS.items()):
        cells = {}
        for clusters in CLUSTERS:
            rng = np.random.default_rng([5, d, clusters])
            found = [p_values(draw(rng, clusters, design)) for _ in range(replications)]
            cells[clusters] = np.array([p for p in found if p is not None])
        lost = ", ".join(f"{replications - len(p)} at {n}" for n, p in cells.items())
        print(f"## {design.capitalize()}: {description}\n")
        print(f"Fits that did not converge, and are left out: {lost} clusters.\n")
        table("t test of one effect: Gaussian / binary / count", cells, [0, 1, 2])
        table("F test of all three", cells, [3])


if __name__ == "__main__":
    main()
