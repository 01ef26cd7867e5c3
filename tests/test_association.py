"""Models for the association, and the joint equations of ``VectorGEE2``."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import plain
import plain_structures as ps
import pytest
import simulate
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from simulate import F, mixed, model, monte_carlo_margin
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_vecgee import VectorGEE2
from statsmodels_vecgee import cov_struct as cs

WORKING = ["independence", "gaussian", "structural", "common"]


class FadesWithMeans(cs.CovStruct):
    start_params = {"level": 0.1, "fade": 0.0}

    def correlation(self, params, pairs):
        return np.tanh(params[0] + params[1] * (pairs.mean1 - 2 * pairs.mean2) / 4)


def fades_with_means(alpha, point, i, j):
    return np.tanh(alpha[0] + alpha[1] * (point.mu[i] - 2 * point.mu[j]) / 4)


def lag_and_arm(point, i, j):
    arm = point.study.data["arm"].to_numpy()[point.cells.row[i]]
    return np.column_stack([np.ones(len(i)), point.cells.time[j] - point.cells.time[i], arm])


def same_time(point, i, j):
    return np.column_stack([np.ones(len(i)), point.cells.time[j] == point.cells.time[i]])


def odds_ratio_then_correlations(alpha, point, i, j):
    """For two binary components and a third of another family."""
    first, second = point.cells.component[i], point.cells.component[j]
    rho = alpha[1 + first]
    binary = second == 1
    rho[binary] = ps.odds_ratio_correlation(point.mu[i[binary]], point.mu[j[binary]], alpha[0])
    return rho


BINARY = [F.Binomial(), F.Binomial(F.links.Probit()), F.Binomial()]
MODELS = {
    "alr": (cs.OddsRatio(), ps.odds_ratio(ps.pair_dummies), BINARY, 1),
    "gee1.5": (cs.OddsRatio(method="gee1.5"), ps.odds_ratio(ps.pair_dummies, "gee1.5"), BINARY, 1),
    "alr over time": (cs.OddsRatio("lag + arm"), ps.odds_ratio(lag_and_arm), BINARY[:1], 4),
    "alr over both": (cs.OddsRatio("same_time"), ps.odds_ratio(same_time), BINARY[:2], 3),
    "odds ratio in a mixed vector": (
        cs.OddsRatio(method="gee1.5"),
        ps.Association(odds_ratio_then_correlations),
        [*BINARY[:2], F.Gaussian()],
        1,
    ),
    "correlation": (cs.Correlation(), ps.correlation(ps.pair_dummies), mixed(), 1),
    "binary correlation": (cs.Correlation("lag + arm"), ps.correlation(lag_and_arm), BINARY[:1], 4),
    "fisherz": (
        cs.Correlation("same_time", "fisherz"),
        ps.correlation(same_time, "fisherz"),
        mixed(),
        2,
    ),
    "own": (FadesWithMeans(), ps.Association(fades_with_means), mixed(), 1),
    "own over time": (FadesWithMeans(), ps.Association(fades_with_means), [F.Poisson()], 4),
}


def assert_agrees(study, cov_struct, association):
    result = model(study, cov_struct).fit()
    alpha = result.association.params.to_numpy()
    point, equations = plain.evaluate(study, association.at(alpha), result.params[study.names])
    assert equations.distance < 1e-6
    assert association.distance(alpha, point) < 1e-6
    assert_allclose(result.bse[study.names], np.sqrt(np.diag(equations.cov())), rtol=1e-6)
    expected = association.cov(alpha, point, equations)
    assert_allclose(result.association.cov_params(), expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("weights", [{}, {"freq_weights": "count", "weights": "sampling"}], ids=len)
@pytest.mark.parametrize("name", MODELS)
def test_against_the_plain_equations(name, weights):
    cov_struct, association, chosen, size = MODELS[name]
    assert_agrees(simulate.study(1, chosen, 200, size, 0.15, **weights), cov_struct, association)


@pytest.mark.parametrize("method", ["alr", "gee1.5"])
def test_proportions(method):
    study = simulate.study(2, BINARY[:1], 150, 3, missing=0.1)
    study.data["a"] = (study.data["a"] + np.random.default_rng(2).binomial(1, 0.5, 450)) / 2
    assert_agrees(study, cs.OddsRatio("1", method), ps.odds_ratio(ps.constant, method))


def binary_pairs(rng, n, log_odds_ratio):
    x = rng.uniform(-1.5, 1.5, n)
    mu1, mu2 = expit(-0.5 + x), expit(0.3 + 0.5 * x)
    both = ps.both_occur(mu1, mu2, np.exp(log_odds_ratio(x)))
    a, b = simulate.binary_pair(rng, mu1, mu2, both)
    components = [plain.Component(name, F.Binomial()) for name in "ab"]
    return plain.Study(pd.DataFrame({"x": x, "a": a, "b": b}), components)


@pytest.mark.parametrize("method", ["alr", "gee1.5", "gee2", "correlation"])
def test_intervals_for_the_association_cover(method):
    rng, runs, covered = np.random.default_rng(3), 300, []
    for _ in range(runs):
        if method == "correlation":
            study, truth = simulate.study(rng, [F.Gaussian()] * 2, 400), 0.4
            fitted = model(study, cs.Correlation("1"))
        else:
            study, truth = binary_pairs(rng, 400, np.ones_like), 1.0
            if method == "gee2":
                fitted = model(study, cs.OddsRatio("1"), VectorGEE2, working="structural")
            else:
                fitted = model(study, cs.OddsRatio("1", method))
        low, high = fitted.fit().association.conf_int().iloc[0]
        covered.append(low < truth < high)
    assert abs(np.mean(covered) - 0.95) < monte_carlo_margin(0.95, runs)


def test_a_wrong_association_model_biases_only_gee2():
    study = binary_pairs(np.random.default_rng(4), 100_000, lambda x: 2 + 2.5 * x)

    def worst_error(*args, **options):
        result = model(study, *args, **options).fit()
        return abs((result.params - [-0.5, 1, 0.3, 0.5]) / result.bse).max()

    assert worst_error(cs.OddsRatio("1", "alr")) < 3.5
    assert worst_error(cs.OddsRatio("1", "gee1.5")) < 3.5
    assert worst_error(cs.OddsRatio("x"), VectorGEE2, working="structural") < 3.5
    assert worst_error(cs.OddsRatio("1"), VectorGEE2, working="gaussian") > 5


def test_the_frechet_warning_gives_the_share_of_clusters():
    study = binary_pairs(np.random.default_rng(5), 500, lambda x: np.full(len(x), 3.0))
    with pytest.warns(ValueWarning, match="Fréchet") as caught:
        result = model(study, cs.Correlation("1")).fit()
    mu1, mu2 = result.fittedvalues.to_numpy().T
    most = (np.minimum(mu1, mu2) - mu1 * mu2) / np.sqrt(mu1 * (1 - mu1) * mu2 * (1 - mu2))
    outside = result.dep_params.iloc[0] > most
    assert 0 < outside.sum() < 500
    assert f"{outside.mean():.1%} of clusters ({outside.sum()})" in str(caught[0].message)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_gee2_with_gaussian_moments_is_normal_maximum_likelihood(missing):
    study = simulate.study(6, [F.Gaussian()] * 3, 150, missing=missing, shared=["x"])
    result = model(study, "unstructured", VectorGEE2, working="gaussian").fit()
    y = study.data[list("abc")].to_numpy()

    def log_likelihood(theta):
        beta, rho, phi = np.split(theta, [7, 10])
        corr = np.eye(3)
        corr[np.triu_indices(3, 1)] = corr[np.tril_indices(3, -1)] = rho
        cov = corr * np.sqrt(np.outer(phi, phi))
        residual = y - np.column_stack(
            [study.design(c) @ beta[study.places(c)] for c in study.components]
        )
        total = 0
        for seen in map(np.array, list(product([True, False], repeat=3))[:-1]):
            if len(rows := residual[(~np.isnan(y) == seen).all(axis=1)]):
                total += np.sum(
                    stats.multivariate_normal(cov=cov[seen][:, seen]).logpdf(rows[:, seen])
                )
        return total

    found = np.r_[result.params[study.names], result.association.params[:3], result.scale]
    start = np.r_[np.zeros(7), np.full(3, 0.3), np.ones(3)]
    limits = [(None, None)] * 7 + [(0.05, 0.65)] * 3 + [(0.3, 3)] * 3
    best = optimize.minimize(lambda t: -log_likelihood(t), start, bounds=limits, tol=1e-13)
    assert_allclose(found, best.x, atol=1e-5)
    assert_allclose(plain.jacobian(log_likelihood, found), 0, atol=1e-5)


def second_order_equations(study, association, theta, working):
    """``theta`` is beta, alpha, and the dispersion of each Gaussian component. Wide data only."""
    cells, p = study.cells, len(study.names)
    free = [k for k, c in enumerate(study.components) if isinstance(c.family, F.Gaussian)]
    squared = [k for k, c in enumerate(study.components) if not isinstance(c.family, F.Binomial)]
    i, j = study.pairs
    own = np.flatnonzero(np.isin(cells.component, squared))
    first, second = np.r_[i, own], np.r_[j, own]

    def at(theta):
        point = plain.Point(study, theta[:p])
        point.phi[free] = theta[len(theta) - len(free) :]
        rho = np.r_[
            association.rho(theta[p : len(theta) - len(free)], point, i, j), np.ones(len(own))
        ]
        return point, rho, np.sqrt(point.phi[cells.component] * point.variance)

    def moments(theta):
        point, rho, sd = at(theta)
        return np.r_[point.mu, rho * sd[first] * sd[second]]

    point, rho, sd = at(theta)
    e, units = point.S / sd, np.r_[sd, sd[first] * sd[second]]
    D = plain.jacobian(moments, theta) / units[:, None]
    S = np.r_[e, e[first] * e[second] - rho]
    skew = np.where(point.binary, (1 - 2 * point.mu) / sd, 0)
    blocks = []
    for c, (m, R) in enumerate(zip(cells.members, point.correlations(lambda *_: rho[: len(i)]))):
        t = np.flatnonzero(cells.cluster[first] == c)
        a, b = first[t] - m[0], second[t] - m[0]
        third = np.zeros((len(m), len(t)))
        fourth = R[a][:, a] * R[b][:, b] + R[a][:, b] * R[b][:, a]
        if working == "independence":
            fourth = np.diag(1.0 + (a == b))
        elif working == "structural":
            for cell in (a, b):
                third[cell, np.arange(len(t))] = skew[m[cell]] * rho[t]
            exact = 1 + skew[m[a]] * skew[m[b]] * rho[t] - rho[t] ** 2
            fourth = np.diag(
                np.where(point.binary[m[a]] & point.binary[m[b]], exact, 1 + rho[t] ** 2)
            )
        blocks.append((np.r_[m, len(e) + t], np.block([[R, third], [third.T, fourth]])))
    if working == "common":
        excess = np.mean([np.outer(S[rows], S[rows]) - V for rows, V in blocks], axis=0)
        excess[: len(study.components), : len(study.components)] = 0
        blocks = [(rows, V + excess) for rows, V in blocks]
    clusters = [(D[rows], V, S[rows], np.ones(len(rows))) for rows, V in blocks]
    return plain.Equations(clusters, cells.freq, cells.sampling)


@pytest.mark.parametrize("working", WORKING)
@pytest.mark.parametrize("name", ["gee1.5", "correlation", "odds ratio in a mixed vector"])
def test_gee2_against_the_plain_equations(name, working):
    cov_struct, association, chosen, _ = MODELS[name]
    study = simulate.study(7, chosen, 600, missing=0 if working == "common" else 0.1)
    study = replace(study, components=[replace(c, terms=("x",)) for c in study.components])
    result = model(study, cov_struct, VectorGEE2, working=working).fit()
    free = [c.name for c in study.components if isinstance(c.family, F.Gaussian)]
    theta = np.r_[result.params, result.dep_params[:3], result.scale[free]]
    equations = second_order_equations(study, association, theta, working)
    assert equations.distance < 1e-5
    found = np.r_[result.bse, result.association.bse[:3]]
    assert_allclose(found, np.sqrt(np.diag(equations.cov()))[:9], rtol=1e-5)


@pytest.mark.parametrize("working", WORKING)
def test_gee2_in_long_form_with_frequencies_is_wide_form_with_repeated_rows(working):
    long = simulate.study(8, BINARY[:1], 300, 3, missing=0.1, freq_weights="count")
    long.components[0].terms = ("arm",)
    wide = long.data.pivot(index=["id", "arm", "count"], columns="time", values="a")
    wide = wide.add_prefix("a").reset_index()
    components = [plain.Component(f"a{t}", F.Binomial(), ("arm",)) for t in range(3)]
    rows = wide.loc[wide.index.repeat(wide["count"])].reset_index(drop=True)
    first, second = (
        model(study, cs.OddsRatio(), VectorGEE2, working=working).fit()
        for study in (long, plain.Study(rows, components, shared=["Intercept", "arm"]))
    )
    for one, other in [(first, second), (first.association, second.association)]:
        assert_allclose(one.params, other.params, rtol=1e-6)
        assert_allclose(one.bse, other.bse, rtol=1e-6)
