"""Fit random small models, and check that each solves its equations or says that it did not.

The check is the plain implementation in ``tests/``, which shares no code with the package.

    python benchmarks/stress.py [--models 5000] [--first 0] [--verbose]
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import statsmodels.api as sm
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

from statsmodels_vecgee import cov_struct as cs

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import plain
import plain_structures as ps
import simulate

F, L = sm.families, sm.families.links
TOLERANCE = 1e-4  # the length of a further scoring step, in standard errors
EDGE = 1e-9
FLOOR = 0.02  # the least eigenvalue of a repaired correlation matrix

# Each family with an intercept and a slope that keep its means in range.
FAMILIES: dict[str, tuple[Any, float, float]] = {
    "Gaussian": (F.Gaussian(), 0, 1),
    "Gaussian log": (F.Gaussian(L.Log()), 1.5, 0.4),
    "Binomial": (F.Binomial(), 0, 1),
    "Binomial rare": (F.Binomial(), -3, 0.7),
    "Binomial probit": (F.Binomial(L.Probit()), 0.3, 0.6),
    "Binomial cloglog": (F.Binomial(L.CLogLog()), -0.7, 0.6),
    "Binomial log": (F.Binomial(L.Log()), -1.2, 0.4),
    "Binomial identity": (F.Binomial(L.Identity()), 0.45, 0.15),
    "Poisson": (F.Poisson(), 1, 0.5),
    "Poisson rare": (F.Poisson(), -2.5, 0.5),
    "Poisson large": (F.Poisson(), 12, 0.5),
    "Poisson identity": (F.Poisson(L.Identity()), 4, 1),
    "Poisson sqrt": (F.Poisson(L.Sqrt()), 2, 0.5),
    "NegativeBinomial": (F.NegativeBinomial(alpha=0.7), 1, 0.5),
    "Gamma": (F.Gamma(), 1, 0.3),
    "Gamma log": (F.Gamma(L.Log()), 1, 0.5),
    "Gamma identity": (F.Gamma(L.Identity()), 4, 1),
    "InverseGaussian": (F.InverseGaussian(), 1, 0.3),
    "InverseGaussian log": (F.InverseGaussian(L.Log()), 0, 0.4),
    "Tweedie": (F.Tweedie(var_power=1.5), 0.5, 0.5),
    "Ordinal": ("logit", 0, 0.8),
    "Nominal": ("nominal", 0, 0.6),
}
BINARY = [name for name in FAMILIES if name.startswith("Binomial")]
SCALAR = [name for name, (family, *_) in FAMILIES.items() if not isinstance(family, str)]

ONE_AXIS = {
    "independence": (cs.Independence(), ps.independence),
    "exchangeable": (cs.Exchangeable(), ps.exchangeable),
    "unstructured": (cs.Unstructured(), ps.unstructured()),
    "liang-zeger": (cs.Unstructured("liang-zeger"), ps.unstructured("liang-zeger")),
    "ar1": (cs.Autoregressive(), ps.autoregressive),
    "stationary": (cs.Stationary(2), ps.stationary(2)),
    "nonstationary": (cs.NonStationary(1), ps.unstructured(max_lag=1)),
    "ALR": (cs.OddsRatio("1"), ps.odds_ratio(ps.constant)),
    "GEE1.5": (cs.OddsRatio("1", "gee1.5"), ps.odds_ratio(ps.constant, "gee1.5")),
    "correlation": (cs.Correlation("1", "fisherz"), ps.correlation(ps.constant, "fisherz")),
}
ROWS_ONLY = {
    "ar1 off grid": (cs.Autoregressive(), ps.autoregressive_off_grid),
    "nested": (cs.Nested("bed"), ps.nested(["bed"])),
    "spatial": (cs.Spatial(["east", "north"]), ps.spatial(["east", "north"])),
}
BOTH_AXES = {
    **{name: ONE_AXIS[name] for name in ("independence", "exchangeable", "unstructured", "ALR")},
    "kronecker": (cs.Kronecker(), ps.kronecker(ps.autoregressive, ps.unstructured())),
}
THEIRS = {
    "independence": sm.cov_struct.Independence,
    "exchangeable": sm.cov_struct.Exchangeable,
    "unstructured": sm.cov_struct.Unstructured,
    "ar1": lambda: sm.cov_struct.Autoregressive(grid=True),
}

SOLVED, REPAIRED = "solved", "solved, with a warning that R was repaired"
REFUSED, SEPARATED, STOPPED = "ValueError", "not converged: separation", "not converged: other"
WRONG, SILENT, CRASHED = "claimed wrongly to be solved", "not converged, no warning", "other error"
UNUSABLE = "converged with estimates or errors that are not finite"
OUTCOMES = [SOLVED, REPAIRED, REFUSED, SEPARATED, STOPPED, WRONG, UNUSABLE, SILENT, CRASHED]
LEAKED = "(any of these with a NumPy warning)"


@dataclass
class Case:
    study: plain.Study
    families: list[str]
    name: str
    cov_struct: Any
    structure: Any


def draw(seed: int) -> Case:
    """A random model and its data."""
    rng = np.random.default_rng([2024, seed])
    width, size, structures = [
        (rng.integers(2, 5), 1, ONE_AXIS),
        (1, rng.integers(2, 7), ONE_AXIS | ROWS_ONLY),
        (rng.integers(2, 4), rng.integers(2, 5), BOTH_AXES),
    ][rng.choice(3, p=[0.35, 0.45, 0.2])]
    name = str(rng.choice(list(structures)))
    allowed = BINARY if name in ("ALR", "GEE1.5") else SCALAR
    if name in ("independence", "exchangeable", "unstructured"):
        allowed = list(FAMILIES)
    if name == "stationary":
        width, size = (max(width, 3), 1) if size == 1 else (1, max(size, 3))
    chosen = [str(f) for f in rng.choice(allowed, width)]
    clusters = int(np.exp(rng.uniform(np.log(8), np.log(201))))
    data = simulate.visits(rng, clusters, size, rng.choice([0, 0.2]) if size > 1 else 0)
    z = simulate.latent(rng, data, width, *rng.uniform(0, 0.8, 2))
    missing = rng.choice([0, 0.1, 0.3])
    components = []
    for k, label in enumerate(chosen):
        family, intercept, slope = FAMILIES[label]
        terms = ("x", "arm")[: rng.integers(1, 3)]
        eta = intercept + slope * data[list(terms)].sum(axis=1).to_numpy()
        y = simulate.respond(family, eta, z[:, k])
        y[rng.random(len(y)) < missing] = np.nan
        if isinstance(family, str):
            y[~np.isnan(y)] = np.unique(y[~np.isnan(y)], return_inverse=True)[1]
        data[f"y{k}"] = y
        components.append(plain.Component(f"y{k}", family, terms))
    study = plain.Study(data, components)
    if size > 1:
        study = replace(study, groups="id", time="clock" if name == "ar1 off grid" else "time")
    return Case(study, chosen, name, *structures[name])


def shrunk(matrix: np.ndarray) -> np.ndarray:
    """A correlation matrix moved towards the identity as far as the floor needs."""
    least = np.linalg.eigvalsh(matrix)[0]
    keep = 1 if least >= FLOOR else (1 - FLOOR) / (1 - least)
    return keep * matrix + (1 - keep) * np.eye(len(matrix))


def reported_structure(case: Case, result: Any) -> Any:
    """The working correlation that a fit reports."""

    def apply(point: plain.Point) -> Any:
        cells = point.cells
        if case.name == "nested":
            bed = case.study.data["bed"].to_numpy()[cells.row]
            apart, together = result.dep_params
            return lambda i, j: np.where(bed[i] == bed[j], together, apart)
        if case.name == "spatial":
            xy = case.study.data[["east", "north"]].to_numpy()[cells.row]
            reach = result.dep_params.iloc[0]
            return lambda i, j: np.exp(-np.linalg.norm(xy[i] - xy[j], axis=1) / reach)
        if case.name == "ar1 off grid":
            return lambda i, j: result.dep_params.iloc[0] ** (cells.time[j] - cells.time[i])
        width = [case.study.levels(c) - 1 for c in case.study.components]
        place = np.cumsum([0, *width])[cells.component] + cells.number
        if case.study.groups:
            place += sum(width) * np.unique(cells.time, return_inverse=True)[1]
        return lambda i, j: result.corr.to_numpy()[place[i], place[j]]

    return apply


def in_range(point: plain.Point) -> bool:
    """Whether every mean is inside its family's range.

    On an edge that the link can reach, a step is short only because the weights are infinite.
    """
    for k, c in enumerate(point.study.components):
        if c.categorical or isinstance(c.family, F.Gaussian):
            continue
        mu, link = point.mu[point.cells.component == k], type(c.family.link)
        if link in (L.Identity, L.Sqrt) and mu.min() < EDGE:
            return False
        if isinstance(c.family, F.Binomial) and link in (L.Identity, L.Log) and mu.max() > 1 - EDGE:
            return False
    return True


def remaining_step(equations: plain.Equations) -> float:
    """A further scoring step, in standard errors or, if that is longer, in the covariates' units.

    An estimate on its way to infinity takes long steps that are short in standard errors.
    """
    return float(np.max([equations.distance, *abs(equations.step)]))


def discrepancy(case: Case, result: Any, repaired: bool) -> float:
    """The largest of the scoring steps that remain and the relative errors of the sandwich."""
    names = case.study.names
    point = plain.Point(case.study, result.params[names])
    if not in_range(point):
        return np.inf
    remaining = 0.0
    if not len(case.study.pairs[0]):
        matrices = point.correlations(None)
    elif isinstance(case.structure, ps.Association):
        alpha = result.dep_params.to_numpy()
        remaining = case.structure.distance(alpha, point)
        matrices = point.correlations(case.structure.at(alpha)(point))
        matrices = [shrunk(R) for R in matrices] if repaired else matrices
    else:
        structure = reported_structure(case, result) if repaired else case.structure
        matrices = point.correlations(structure(point))
    if min(np.linalg.eigvalsh(R)[0] for R in matrices) <= 0:
        return np.inf
    equations = point.equations(matrices)
    error = abs(result.bse[names] - np.sqrt(np.diag(equations.cov())))
    error = error / np.sqrt(np.diag(equations.inverse + equations.cov()))
    return float(np.max([remaining_step(equations), remaining, *error]))


def leaks(caught: list[warnings.WarningMessage]) -> bool:
    return any(issubclass(w.category, RuntimeWarning) for w in caught)


def run_ours(case: Case) -> tuple[str, bool, str]:
    """The outcome, whether a NumPy warning leaked, and details."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = simulate.model(case.study, case.cov_struct).fit()
            numbers = np.r_[result.params, result.bse]
        except Exception as error:
            refused = isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError)
            return REFUSED if refused else CRASHED, leaks(caught), repr(error)
    said = " ".join(str(w.message) for w in caught)
    categories = {w.category for w in caught}
    if not result.converged:
        outcome = STOPPED if ConvergenceWarning in categories else SILENT
        outcome = SEPARATED if PerfectSeparationWarning in categories else outcome
    elif not np.isfinite(numbers).all():
        outcome = UNUSABLE
    else:
        repaired = "positive definite" in said
        try:
            gap = discrepancy(case, result, repaired)
        except np.linalg.LinAlgError:
            gap = np.inf
        outcome = (REPAIRED if repaired else SOLVED) if gap < TOLERANCE else WRONG
        said = f"discrepancy {gap:.2g}. {said}"
    return outcome, leaks(caught), said


def run_theirs(case: Case) -> tuple[str, bool]:
    """statsmodels' GEE, checked against the mean equations at its own working correlation."""
    c = case.study.components[0]
    data = case.study.data.dropna().sort_values(["id", "time"])
    study = replace(case.study, data=data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = sm.GEE(
                data[c.name].to_numpy(),
                study.design(c),
                data["id"].to_numpy(),
                time=data[["time"]].to_numpy(),
                family=c.family,
                cov_struct=THEIRS[case.name](),
            ).fit(maxiter=200, ctol=1e-8)
            numbers = None if result is None else np.r_[result.params, result.bse]
        except Exception as error:
            refused = isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError)
            return REFUSED if refused else CRASHED, leaks(caught)
    told = any(
        "Convergence" in w.category.__name__ or "Limit" in w.category.__name__ for w in caught
    )
    if numbers is None or not result.converged:
        return STOPPED if told else SILENT, leaks(caught)
    if not np.isfinite(numbers).all():
        return UNUSABLE, leaks(caught)
    point, dependence = plain.Point(study, result.params), result.cov_struct.dep_params
    time = point.cells.time.astype(int)
    rho = {
        "independence": lambda i, j: np.zeros(len(i)),
        "exchangeable": lambda i, j: np.full(len(i), dependence),
        "unstructured": lambda i, j: dependence[time[i], time[j]],
        "ar1": lambda i, j: dependence ** (j - i),
    }[case.name]
    matrices = point.correlations(rho)
    try:
        solved = in_range(point) and remaining_step(point.equations(matrices)) < 100 * TOLERANCE
    except np.linalg.LinAlgError:
        solved = False
    return SOLVED if solved else WRONG, leaks(caught)


def table(columns: dict[str, Counter[str]]) -> None:
    print("| outcome | " + " | ".join(columns) + " |\n|---|" + "--:|" * len(columns))
    for outcome in [*OUTCOMES, LEAKED]:
        print(f"| {outcome} | " + " | ".join(str(c[outcome]) for c in columns.values()) + " |")
    print()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="list all fits that are not solved")
    options = parser.parse_args()
    sizes = {"under 20 clusters": 19, "20-49": 49, "50-200": 200}
    ours: dict[str, Counter[str]] = {label: Counter() for label in ["all", *sizes]}
    both: dict[str, Counter[str]] = {"VectorGEE": Counter(), "statsmodels GEE": Counter()}
    only_theirs: Counter[str] = Counter()
    failures = 0
    for seed in range(options.first, options.first + options.models):
        case = draw(seed)
        clusters = case.study.data["id"].nunique()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            outcome, leaked, details = run_ours(case)
            counted = [outcome, LEAKED] if leaked else [outcome]
            ours["all"].update(counted)
            ours[next(label for label, most in sizes.items() if clusters <= most)].update(counted)
            if len(case.families) == 1 and case.families[0] in SCALAR and case.name in THEIRS:
                theirs, their_leak = run_theirs(case)
                both["VectorGEE"].update(counted)
                both["statsmodels GEE"].update([theirs, LEAKED] if their_leak else [theirs])
                if theirs == SOLVED and outcome not in (SOLVED, REPAIRED):
                    only_theirs[outcome] += 1
                    details = f"(statsmodels solves it) {details}"
        failed = leaked or outcome in (WRONG, UNUSABLE, SILENT, CRASHED)
        failures += failed
        if failed or (options.verbose and outcome not in (SOLVED, REPAIRED)):
            shape = f"{clusters} clusters, {len(case.study.data)} rows"
            line = f"{seed} | {' '.join(counted)} | {case.name} | {case.families} | {shape}"
            print(f"{line} | {details}", file=sys.stderr, flush=True)
    print(f"## {options.models} random models\n")
    table(ours)
    print("## One component, and a structure that statsmodels has\n")
    table(both)
    print(f"Solved by statsmodels alone, by our outcome: {dict(only_theirs) or 'none'}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
