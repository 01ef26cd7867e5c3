"""Seeded data with known marginal means, and the package's model for a ``plain.Study``."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from plain import CDF, Component, Study
from scipy import special, stats

from statsmodels_vecgee import VectorGEE, families

F = sm.families
LINKS = {"logit": F.links.Logit, "probit": F.links.Probit, "cloglog": F.links.CLogLog}


def model(study, cov_struct=None, cls=VectorGEE, **options):
    """The package's model for the same data and means."""

    def family(c):
        if not c.categorical:
            return c.family
        return families.Nominal() if c.family == "nominal" else families.Ordinal(LINKS[c.family]())

    for key in ("groups", "time", "shared", "freq_weights", "weights"):
        if getattr(study, key):
            options[key] = getattr(study, key)
    for key in ("offset", "var_weights"):
        if given := {c.name: getattr(c, key) for c in study.components if getattr(c, key)}:
            options[key] = given
    formulas = [f"{c.name} ~ {' + '.join(c.terms) or 1}" for c in study.components]
    chosen = [family(c) for c in study.components]
    return cls.from_formula(formulas, study.data, chosen, cov_struct, **options)


def respond(family, eta, z):
    """Responses with the linear predictor ``eta``, from standard normal ``z`` by inversion."""
    u = special.ndtr(z)
    if family == "nominal":
        p = special.softmax(np.outer(eta, [0, 1, -0.5]), axis=1)
        return (u[:, None] > p.cumsum(axis=1)[:, :-1]).sum(axis=1).astype(float)
    if isinstance(family, str):
        below = CDF[family](np.array([-0.9, 0.0, 0.8]) - eta[:, None])
        return (u[:, None] > below).sum(axis=1).astype(float)
    mu = family.link.inverse(eta)
    if isinstance(family, F.Gaussian):
        return mu + z
    if isinstance(family, F.Binomial):
        return (u > 1 - mu).astype(float)
    if isinstance(family, F.Poisson):
        return stats.poisson.ppf(u, mu)
    if isinstance(family, F.NegativeBinomial):
        return stats.nbinom.ppf(u, 1 / family.alpha, 1 / (1 + family.alpha * mu))
    if isinstance(family, F.Tweedie):
        return mu * np.maximum(-np.log((1 - u) / 0.8), 0) / 0.8
    return mu * stats.gamma.ppf(u, 4) / 4


def visits(rng, clusters, size, skipped=0.0):
    """Shuffled rows with ``id``, ``time``, covariates, nesting labels, places and weights."""
    data = pd.DataFrame(
        {"id": np.repeat(np.arange(clusters), size), "time": np.tile(np.arange(size), clusters)}
    )
    n, owner = len(data), data["id"].to_numpy()
    data["x"] = rng.uniform(-1, 1, n)
    data["arm"] = (owner % 2).astype(float)
    data["clock"] = data["time"] + rng.uniform(0, 0.8, n)
    data["ward"], data["bed"] = data["time"] // 4, data["time"] // 2 % 2
    data["east"], data["north"] = rng.uniform(0, 3, (2, n))
    data["count"] = rng.integers(1, 4, clusters)[owner]
    data["sampling"] = rng.uniform(0.5, 4, clusters)[owner]
    data["shift"], data["precision"] = rng.normal(0, 0.2, n), rng.uniform(0.5, 2, n)
    data = data[rng.random(n) >= skipped]
    return data.iloc[rng.permutation(len(data))].reset_index(drop=True)


def latent(rng, data, components, between=0.3, within=0.4):
    """Standard normals, rows by components, correlated over both."""
    mix = np.linalg.cholesky(within + (1 - within) * np.eye(components))
    own = rng.normal(size=(len(data), components))
    common = rng.normal(size=(data["id"].max() + 1, components))[data["id"]]
    return (np.sqrt(between) * common + np.sqrt(1 - between) * own) @ mix.T


def study(seed, chosen, clusters, size=1, missing=0.0, skipped=0.0, **options):
    """Components ``a``, ``b``, ... of the chosen families, each on ``x`` and ``arm``."""
    rng = np.random.default_rng(seed)
    data = visits(rng, clusters, size, skipped)
    z = latent(rng, data, len(chosen))
    eta = (0.2 + 0.5 * data["x"] - 0.3 * data["arm"]).to_numpy()
    components = [Component(name, f, ("x", "arm")) for name, f in zip("abcdefghijklmnop", chosen)]
    for k, c in enumerate(components):
        data[c.name] = respond(c.family, eta, z[:, k])
        data.loc[rng.random(len(data)) < missing, c.name] = np.nan
    if size > 1:
        options = {"groups": "id", "time": "time", **options}
    return Study(data, components, **options)


def mixed():
    return [F.Gaussian(), F.Binomial(), F.Poisson()]


def binary_pair(rng, mu1, mu2, both):
    """Two 0/1 arrays with these means and this probability that both are 1."""
    first = rng.random(len(mu1)) < mu1
    second = rng.random(len(mu1)) < np.where(first, both / mu1, (mu2 - both) / (1 - mu1))
    return first.astype(float), second.astype(float)


def monte_carlo_margin(rate, replications):
    """3.3 standard errors of a simulated rate: a true claim fails for one seed in a thousand."""
    return 3.3 * np.sqrt(rate * (1 - rate) / replications)
