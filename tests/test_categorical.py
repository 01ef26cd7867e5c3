"""Ordinal and nominal components."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plain
import plain_structures as ps
import pytest
import simulate
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from simulate import F, model, monte_carlo_margin
from statsmodels.miscmodels.ordinal_model import OrderedModel

from statsmodels_vecgee import VectorGEE, families
from statsmodels_vecgee import cov_struct as cs


@pytest.mark.parametrize(
    ("link", "law"),
    [("logit", stats.logistic), ("probit", stats.norm), ("cloglog", stats.gumbel_l)],
)
def test_an_ordinal_component_is_ordered_model(link, law):
    study = simulate.study(1, [link], 300)
    result, x = model(study).fit(), study.data[["x", "arm"]]
    ordered = OrderedModel(study.data["a"], x, distr=law).fit(method="newton", tol=1e-9, disp=0)
    thresholds = ordered.model.transform_threshold_params(ordered.params.to_numpy())[1:-1]
    assert_allclose(result.params[study.names], np.r_[thresholds, ordered.params[:2]], atol=1e-6)
    assert_allclose(result.predict(x[:9]), ordered.predict(x[:9]), atol=1e-6)
    assert_allclose(result.qic()[1], ordered.aic)


def test_a_nominal_component_is_mnlogit():
    study = simulate.study(2, ["nominal"], 300)
    result = model(study).fit()
    expected = smf.mnlogit("a ~ x + arm", study.data).fit(disp=0, tol=1e-12)
    assert_allclose(result.params[study.names], expected.params.T.to_numpy().ravel(), rtol=1e-6)
    assert_allclose(result.cov_naive, expected.cov_params(), rtol=1e-6)
    assert_allclose(result.fittedvalues, expected.predict(), rtol=1e-6)
    effects = result.get_robustcov_results("naive").get_margeff()
    names = [f"a[{level}]:{term}" for term in ("x", "arm") for level in range(3)]
    assert_allclose(effects.params[names], expected.get_margeff().margeff.ravel(), rtol=1e-5)
    assert_allclose(effects.bse[names], expected.get_margeff().margeff_se.ravel(), rtol=1e-5)


def test_errors_of_ordinal_probabilities_and_their_marginal_effects():
    study = simulate.study(3, ["probit"], 80, 3)
    result = model(study, "exchangeable").fit()
    beta, c = result.params[study.names].to_numpy(), study.components[0]
    cov = result.cov_robust.loc[study.names, study.names].to_numpy()

    def errors(function):
        gradient = plain.jacobian(function, beta)
        return np.sqrt((gradient @ cov * gradient).sum(axis=-1))

    def effect(b):
        arms = [replace(study, data=study.data.assign(arm=arm)) for arm in (0, 1)]
        return (arms[1].probabilities(c, b) - arms[0].probabilities(c, b)).mean(axis=0)

    expected = errors(lambda b: study.probabilities(c, b))
    assert_allclose(result.get_prediction().se_mean, expected, rtol=1e-6)
    found = result.get_margeff(dummy=True)
    assert_allclose(found.params.filter(like="arm"), effect(beta), rtol=1e-6)
    assert_allclose(found.bse.filter(like="arm"), errors(effect), rtol=1e-6)


@pytest.mark.parametrize("structure", ["independence", "exchangeable", "unstructured"])
@pytest.mark.parametrize(("family", "sign"), [("logit", -1), ("nominal", 1)])
def test_two_levels_are_binomial(family, sign, structure):
    study = simulate.study(4, [F.Binomial(), F.Gaussian()], 100, 3, missing=0.1)
    binomial = model(study, structure).fit()
    study.components[0] = replace(study.components[0], family=family)
    result = model(study, structure).fit()
    assert_allclose(result.params, binomial.params * [sign, 1, 1, 1, 1, 1], rtol=1e-6)
    assert_allclose(result.dep_params, binomial.dep_params, atol=1e-7)
    for cov_type in ("naive", "robust", "kauermann_carroll"):
        assert_allclose(result.standard_errors(cov_type), binomial.standard_errors(cov_type), 1e-6)


def indicator_equations(study, beta, joint):
    """The equations in the indicators of one component. ``joint`` gives two responses' table."""
    c, data = study.components[0], study.data
    p = study.probabilities(c, beta)
    slope = plain.jacobian(lambda b: study.probabilities(c, b), beta)
    y, time = data[c.name].to_numpy(), data["time"].to_numpy()
    clusters = []
    for rows in data.dropna(subset=c.name).sort_values("time").groupby("id").groups.values():

        def block(r, s):
            if r == s:
                return np.diag(p[r]) - np.outer(p[r], p[r])
            if time[r] > time[s]:
                return block(s, r).T
            return joint(p[r], p[s], time[r], time[s]) - np.outer(p[r], p[s])

        W = np.block([[block(r, s)[1:, 1:] for s in rows] for r in rows])
        S = ((y[rows, None] == np.arange(p.shape[1])) - p[rows])[:, 1:].ravel()
        clusters.append((slope[rows, 1:].reshape(len(S), -1), W, S, np.ones(len(S))))
    return plain.Equations(clusters, *np.ones((2, len(clusters))))


def assert_solves(result, study, joint):
    equations = indicator_equations(study, result.params[study.names].to_numpy(), joint)
    assert result.converged
    assert equations.distance < 1e-5
    assert_allclose(result.bse[study.names], np.sqrt(np.diag(equations.cov())), rtol=1e-6)


def test_global_odds_ratio():
    study = simulate.study(5, ["logit"], 100, 3, missing=0.1)
    result = model(study, cs.GlobalOddsRatio()).fit()
    p = study.probabilities(study.components[0], result.params[study.names].to_numpy())
    below, y = p.cumsum(axis=1)[:, :-1], study.data["a"].to_numpy()
    seen = study.data.dropna().reset_index()
    pairs = seen.merge(seen, on="id").query("time_x < time_y")
    r, s = pairs["index_x"], pairs["index_y"]
    mu1, mu2, residual = below[r, :, None], below[s, None, :], (y[:, None] <= np.arange(3)) - below

    def equation(log_ratio):
        cov = ps.both_occur(mu1, mu2, np.exp(log_ratio)) - mu1 * mu2
        slope = plain.jacobian(lambda a: ps.both_occur(mu1, mu2, np.exp(a[0])), [log_ratio])[..., 0]
        square = mu1 * (1 - mu1) * mu2 * (1 - mu2) + (1 - 2 * mu1) * (1 - 2 * mu2) * cov
        return np.sum(
            slope * (residual[r, :, None] * residual[s, None, :] - cov) / (square - cov**2)
        )

    log_ratio = optimize.brentq(equation, 0.01, 3)
    assert_allclose(result.dep_params, np.exp(log_ratio), rtol=1e-6)

    def joint(p1, p2, *_):
        cumulative = ps.both_occur(p1.cumsum()[:, None], p2.cumsum(), np.exp(log_ratio))
        return np.diff(np.diff(cumulative, axis=0, prepend=0), axis=1, prepend=0)

    assert_solves(result, study, joint)


def raked(table, p1, p2):
    """The table with the same odds ratios and these margins."""
    while abs(table.sum(axis=1) - p1).max() > 1e-12:
        table = table * (p1 / table.sum(axis=1))[:, None]
        table = table * p2 / table.sum(axis=0)
    return table


def local_odds_ratios(study, pairwise):
    """The interaction of a Poisson GLM of the tables, as a ``joint`` function."""
    c = study.components[0]
    seen, levels = study.data[["id", "time", c.name]].dropna(), np.arange(study.levels(c))
    pairs = seen.merge(seen, on="id").query("time_x < time_y")
    pairs["pair"] = [f"{s}-{t}" for s, t in zip(pairs["time_x"], pairs["time_y"])]
    grid = pd.MultiIndex.from_product([pairs["pair"].unique(), levels, levels], names=[*"prc"])
    counts = pairs.groupby(["pair", f"{c.name}_x", f"{c.name}_y"]).size()
    tables = counts.reindex(grid, fill_value=0).reset_index(name="n")
    interaction = "C(r):C(c)" if c.family == "nominal" else "I(r * c)"
    formula = f"n ~ p * (C(r) + C(c)) + {interaction}"
    fitted = {}
    for _, part in tables.groupby("p") if pairwise else [(None, tables)]:
        means = smf.glm(formula, part, family=F.Poisson()).fit(tol=1e-12).fittedvalues
        for pair, table in means.groupby(part["p"]):
            fitted[pair] = table.to_numpy().reshape(len(levels), -1)
    return lambda p1, p2, s, t: raked(fitted[f"{s}-{t}"], p1, p2)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.PerfectSeparationWarning")
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:statsmodels.regression")
@pytest.mark.parametrize("kind", ["uniform", "pairwise"])
@pytest.mark.parametrize("family", ["logit", "nominal"])
def test_local_odds_ratios(family, kind):
    study = simulate.study(6, [family], 150, 3, missing=0.1)
    result = model(study, cs.LocalOddsRatio(kind)).fit()
    assert_solves(result, study, local_odds_ratios(study, kind == "pairwise"))


def arthritis(reference):
    data = pd.get_dummies(
        reference("arthritis").eval("visit = time"),
        columns=["visit", "trt", "baseline"],
        dtype=float,
    )
    terms = ("visit_3", "visit_5", "trt_2", *[f"baseline_{level}" for level in range(2, 6)])
    return plain.Study(data.eval("y = y - 1"), [plain.Component("y", "logit", terms)], "id", "time")


def test_arthritis(reference):
    """multgee prints 0.51212, with loose stopping rules; the equations' solution is 0.51213."""
    study = arthritis(reference)
    result = model(study, cs.LocalOddsRatio()).fit()
    assert_solves(result, study, local_odds_ratios(study, pairwise=False))
    assert_allclose(result.dep_params, 2.257, atol=5e-4)
    assert round(result.params["y:trt_2"], 4) == round(0.51212, 4)
    assert_allclose(result.bse["y:trt_2"], 0.16799, atol=5e-6)


def test_housing(reference):
    data = reference("housing")
    for month in (6, 12, 24):
        data[f"m{month}"] = 1.0 * (data["time"] == month)
        data[f"sec{month}"] = data[f"m{month}"] * data["sec"]
    terms = ("sec", "m6", "m12", "m24", "sec6", "sec12", "sec24")
    study = plain.Study(data, [plain.Component("y", "nominal", terms)], "id", "time")
    result = model(study, cs.LocalOddsRatio()).fit()
    assert_solves(result, study, local_odds_ratios(study, pairwise=False))


def test_joint_tests_of_continuous_ordinal_and_nominal_outcomes_keep_their_size():
    rng, runs, p_values = np.random.default_rng(7), 600, []
    chosen = [F.Gaussian(), families.Ordinal(), families.Nominal()]
    effects = np.eye(10)[[1, 5, 7, 9]]
    for _ in range(runs):
        z = rng.normal(size=(400, 1)) * np.sqrt(0.5) + rng.normal(size=(400, 3)) * np.sqrt(0.5)
        kinds = [F.Gaussian(), "logit", "nominal"]
        y = np.column_stack([simulate.respond(f, np.full(400, 0.2), e) for f, e in zip(kinds, z.T)])
        x = sm.add_constant(rng.uniform(-1, 1, 400))
        result = VectorGEE(y, [x, x[:, 1:], x], chosen, "unstructured").fit()
        p_values.append(result.f_test(effects).pvalue)
    for level in (0.05, 0.5):
        assert abs(np.mean(np.less(p_values, level)) - level) < monte_carlo_margin(level, runs)


def test_proportional_odds_is_a_wald_test_of_the_binary_splits():
    study = simulate.study(8, ["logit"], 80, 3)
    data = study.data
    fits = [smf.logit(f"I(1 * (a > {j})) ~ x + arm", data).fit(disp=0, tol=1e-12) for j in range(3)]
    rows = np.hstack([f.model.score_obs(f.params) @ f.cov_params().to_numpy() for f in fits])
    influence = pd.DataFrame(rows).groupby(data["id"]).sum().to_numpy()
    contrast = np.kron(np.diff(np.eye(3), axis=0), np.eye(3)[1:])
    gap = contrast @ np.concatenate([f.params for f in fits])
    chi2 = gap @ np.linalg.solve(contrast @ influence.T @ influence @ contrast.T, gap)
    test = model(study, "exchangeable").fit(use_t=False).test_proportional_odds()
    assert_allclose(test.pvalue, stats.chi2.sf(chi2, 4), rtol=1e-6)


def test_proportional_odds_has_its_size_and_power():
    def rejects(seed, bend):
        study = simulate.study(seed, ["logit"], 200, 3)
        data = study.data
        data.loc[(data["a"] == 2) & (data["x"] > 0) & (data["precision"] < 0.5 + bend), "a"] = 3
        return model(study).fit().test_proportional_odds().pvalue < 0.05

    size = np.mean([rejects(seed, 0) for seed in range(300)])
    assert abs(size - 0.05) < monte_carlo_margin(0.05, 300)
    assert np.mean([rejects(seed, 1.0) for seed in range(30)]) > 0.8
