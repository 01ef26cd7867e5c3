"""Covariances, tests, criteria, predictions and diagnostics of a fit, against their definitions."""

from dataclasses import replace

import numpy as np
import patsy
import plain
import plain_structures as ps
import pytest
import simulate
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from simulate import F, mixed, model

from statsmodels_vecgee import VectorGEE, compare
from statsmodels_vecgee import cov_struct as cs

CORRECTIONS = ["df_adjusted", "bias_reduced", "kauermann_carroll", "fay_graubard", "jackknife"]
KRONECKER = (cs.Kronecker(), ps.kronecker(ps.autoregressive, ps.unstructured()))
UNSTRUCTURED, EXCHANGEABLE = ("unstructured", ps.unstructured()), ("exchangeable", ps.exchangeable)
CASES = {
    "wide": (UNSTRUCTURED, mixed(), 40, 1, {"shared": ["x"]}),
    "both axes": (KRONECKER, mixed(), 25, 3, {}),
    "more cells than coefficients": (("ar1", ps.autoregressive), [F.Poisson()], 12, 15, {}),
    "categorical": (EXCHANGEABLE, [F.Gaussian(), "logit", "nominal"], 40, 3, {}),
    "frequencies": (EXCHANGEABLE, mixed(), 25, 3, {"freq_weights": "count"}),
    "sampling": (EXCHANGEABLE, mixed(), 25, 3, {"weights": "sampling"}),
    "many wide": (UNSTRUCTURED, mixed(), 6000, 1, {"shared": ["x"]}),
    "many long": (EXCHANGEABLE, [F.Poisson()], 5500, 5, {"weights": "sampling"}),
    "many with outliers": (UNSTRUCTURED, [F.Gaussian(), F.Gaussian()], 6000, 1, {}),
}


def fitted(name):
    (ours, theirs), chosen, clusters, size, options = CASES[name]
    study = simulate.study(1, chosen, clusters, size, missing=0.1, **options)
    if "outliers" in name:
        study.data.loc[:3, "x"] = [120, -40, 15, 8]
    result = model(study, ours).fit()
    return study, result, plain.evaluate(study, theirs, result.params[study.names])[1]


@pytest.mark.parametrize("name", CASES)
def test_corrections_and_influence(name):
    study, result, equations = fitted(name)
    names = study.names
    for cov_type in CORRECTIONS:
        found = result.get_robustcov_results(cov_type).cov_params().loc[names, names]
        expected = equations.cov(cov_type)
        change = abs(expected - equations.cov()).max()
        assert_allclose(found, expected, rtol=0, atol=1e-5 * change, err_msg=cov_type)
    influence, deletions = result.get_influence(), equations.deletions()
    leverage = [np.trace(H) for H in equations.leverages()]
    cook = (deletions @ equations.bread * deletions).sum(axis=1) / equations.p
    assert_allclose(influence.leverage.sort_index(), leverage, rtol=1e-6)
    assert_allclose(influence.dfbeta[names].sort_index(), deletions, rtol=1e-5, atol=1e-9)
    assert_allclose(influence.cooks_distance.sort_index(), cook, rtol=1e-5)
    assert_allclose(influence.dfbetas, influence.dfbeta / result.bse)


@pytest.mark.parametrize("cov_type", ["robust", "kauermann_carroll", "bias_reduced"])
@pytest.mark.parametrize("name", list(CASES)[:4])
def test_satterthwaite(name, cov_type):
    study, result, equations = fitted(name)
    result = result.get_robustcov_results(cov_type, df="satterthwaite")
    df = np.array([equations.satterthwaite(row, cov_type) for row in np.eye(equations.p)])
    table = result.summary_frame().set_axis(result.params.index).loc[study.names]
    assert_allclose(table["df"], df, rtol=1e-6)
    half = stats.t.ppf(0.975, df) * np.sqrt(np.diag(equations.cov(cov_type)))
    assert_allclose(table["upper"] - table["estimate"], half, rtol=1e-6)


def test_satterthwaite_for_two_large_samples_is_welchs():
    """With equal working variances, Welch's formula depends only on the sizes."""
    sizes, rng = np.array([7, 6000]), np.random.default_rng(2)
    x = sm.add_constant(np.repeat([1.0, 0.0], sizes))
    y = rng.normal(size=(len(x), 1))
    result = VectorGEE(y, x).fit(cov_type="kauermann_carroll", df="satterthwaite")
    test = result.t_test(np.array([[0, 1.0]]))
    assert_allclose(test.df_denom, (1 / sizes).sum() ** 2 / (1 / sizes**2 / (sizes - 1)).sum())
    assert_allclose(np.ravel(test.tvalue), stats.ttest_ind(y[:7], y[7:], equal_var=False)[0])


@pytest.mark.parametrize(
    ("chosen", "structure", "refit", "options"),
    [
        ([F.Gaussian()] * 2, "independence", False, {}),
        (mixed(), "exchangeable", True, {}),
        (mixed(), "exchangeable", True, {"shared": ["x"]}),
        (mixed(), "independence", True, {"weights": "sampling"}),
    ],
)
def test_jackknife_against_explicit_refits(chosen, structure, refit, options):
    """One step is exact for a linear model whose working covariance does not move."""
    study = simulate.study(3, chosen, 20, 4, missing=0.1, **options)
    result = model(study, structure).fit(cov_type="jackknife", cov_kwds={"refit": refit})
    without = [replace(study, data=study.data[study.data["id"] != i]) for i in range(20)]
    moves = np.array([model(s, structure).fit().params - result.params for s in without])
    assert_allclose(result.cov_params(), 19 / 20 * moves.T @ moves, rtol=1e-5, atol=1e-9)


def test_wald_tests_and_intervals():
    study, result, equations = fitted("both axes")
    beta, cov, df = result.params[study.names].to_numpy(), equations.cov(), 25 - 9
    contrast = np.zeros((2, 9))
    contrast[0, [1, 4]], contrast[1, 8] = [1, -1], 1
    gap = contrast @ beta - [0, 0.2]
    chi2 = gap @ np.linalg.solve(contrast @ cov @ contrast.T, gap)
    hypothesis = "a:x = b:x, c:arm = 0.2"
    assert_allclose(result.f_test(hypothesis).pvalue, stats.f.sf(chi2 / 2, 2, df), rtol=1e-6)
    assert_allclose(result.wald_test(hypothesis, use_f=False).pvalue, stats.chi2.sf(chi2, 2), 1e-6)
    t = gap / np.sqrt(np.diag(contrast @ cov @ contrast.T))
    assert_allclose(result.t_test(hypothesis).pvalue, 2 * stats.t.sf(abs(t), df), rtol=1e-6)
    limits = stats.t.interval(0.9, df, beta, np.sqrt(np.diag(cov)))
    assert_allclose(result.conf_int(0.1).T, limits, rtol=1e-6)


def test_confidence_region_is_the_ellipse_of_the_f_law():
    _, result, equations = fitted("both axes")
    region = result.conf_region(["a:x", "b:x"], alpha=0.1)
    center, outline = result.params[["a:x", "b:x"]].to_numpy(), region.boundary()
    precision = np.linalg.inv(equations.cov()[np.ix_([1, 4], [1, 4])])
    squared = ((outline - center) @ precision * (outline - center)).sum(axis=1)
    assert_allclose(squared, 2 * stats.f.ppf(0.9, 2, 16), rtol=1e-6)
    assert region.contains(center + 0.999 * (outline - center)).all()
    assert not region.contains(center + 1.001 * (outline - center)).any()


def test_terms_are_tested_across_and_within_components():
    data = simulate.study(4, mixed(), 200).data
    formulas = ["a ~ C(count) + x", "b ~ C(count)", "c ~ x"]
    result = VectorGEE.from_formula(formulas, data, mixed(), "unstructured").fit()
    table = result.wald_test_terms().table
    for row, pattern in [("C(count)", r":C\("), ("b:C(count)", r"b:C\("), ("x", ":x$")]:
        beta = result.params.filter(regex=pattern)
        f = beta @ np.linalg.solve(result.cov_robust.loc[beta.index, beta.index], beta) / len(beta)
        expected = [f, stats.f.sf(f, len(beta), 200 - 9), len(beta)]
        assert_allclose(table.loc[row].iloc[:3].astype(float), expected, rtol=1e-7)


def test_score_test_from_the_plain_equations():
    study = simulate.study(5, mixed(), 60, 3, missing=0.1)
    given = np.array([[1, 0.3, 0.2], [0.3, 1, 0.3], [0.2, 0.3, 1]])
    result = model(study, cs.Kronecker(cs.Fixed(given), cs.Fixed(given))).fit(scale=1.0)
    structure = ps.kronecker(ps.fixed(given), ps.fixed(given))
    contrast, beta = np.eye(9)[[2, 5, 8]], np.zeros(9)
    free = np.flatnonzero(contrast.sum(axis=0) == 0)
    for _ in range(40):
        point = plain.Point(study, beta)
        point.phi[:] = 1
        equations = point.equations(point.correlations(structure(point)))
        beta[free] += np.linalg.solve(equations.bread[np.ix_(free, free)], equations.total[free])
    step = contrast @ equations.step
    chi2 = step @ np.linalg.solve(contrast @ equations.cov() @ contrast.T, step)
    test = result.score_test("a:arm = 0, b:arm = 0, c:arm = 0")
    assert_allclose([test.statistic, test.pvalue], [chi2, stats.chi2.sf(chi2, 3)], rtol=1e-6)


@pytest.mark.parametrize("structure", [sm.cov_struct.Independence, sm.cov_struct.Exchangeable])
@pytest.mark.filterwarnings("ignore:.*different cov_struct|.*GEE:UserWarning")
def test_score_test_is_that_of_statsmodels(structure):
    study = simulate.study(6, [F.Binomial()], 80, 4)
    options = {"data": study.data, "family": F.Binomial(), "groups": "id"}
    small = smf.gee("a ~ x", cov_struct=structure(), **options).fit(ctol=1e-11)
    expected = smf.gee("a ~ x + arm", cov_struct=structure(), **options).compare_score_test(small)
    found = model(study, structure()).fit().score_test("a:arm = 0")
    assert_allclose(found.statistic, expected["statistic"], rtol=1e-6)


def plain_criteria(study, structure, result, scale):
    point, equations = plain.evaluate(study, structure, result.params[study.names])
    point.phi = np.asarray(scale, float)
    omega = point.equations(point.correlations(ps.independence(point))).bread
    deviance = 0
    for k, c in enumerate(study.components):
        own = point.cells.component == k
        if c.categorical:
            y = study.data[c.name].dropna().astype(int)
            deviance -= 2 * np.log(study.probabilities(c, point.beta)[y.index, y]).sum()
        else:
            y = study.column(c.name, 0)[point.cells.row[own]]
            deviance += c.family.deviance(y, point.mu[own]) / point.phi[k]
    cic = np.trace(omega @ equations.cov())
    return deviance + 2 * cic, deviance + 2 * point.p, cic


def test_criteria_and_their_comparison():
    study = simulate.study(7, [*mixed(), F.Gamma(F.links.Log()), "logit"], 80, 2, missing=0.1)
    small = replace(study, components=[replace(c, terms=("x",)) for c in study.components])
    fits = {"small": model(small).fit(), "full": model(study, "exchangeable").fit()}
    scale = fits["full"].scale
    expected = [
        plain_criteria(small, ps.independence, fits["small"], scale),
        plain_criteria(study, ps.exchangeable, fits["full"], scale),
    ]
    assert_allclose(
        [*fits["full"].qic(list(scale)), fits["full"].cic(list(scale))], expected[1], rtol=1e-7
    )
    assert_allclose(compare(fits).loc[list(fits), ["qic", "qicu", "cic"]], expected, rtol=1e-7)


def test_predictions_are_those_of_glm():
    data = simulate.study(8, mixed(), 150).data.eval("years = precision")
    new = data.iloc[:20].assign(x=np.linspace(-0.9, 0.9, 20))
    formulas = ["a ~ bs(x, df=4)", "b ~ center(x) * C(arm)", "c ~ x"]
    ours = VectorGEE.from_formula(formulas, data, mixed(), exposure={"c": "years"})
    table = ours.fit(cov_type="naive", use_t=False).get_prediction(new).summary_frame(alpha=0.1)
    for formula, family in zip(formulas, mixed()):
        old, now = ({"exposure": d["years"]} if formula[0] == "c" else {} for d in (data, new))
        glm = smf.glm(formula, data, family=family, **old).fit(tol=1e-13)
        expected = glm.get_prediction(new, **now).summary_frame(alpha=0.1)
        assert_allclose(table[formula[0]][expected.columns], expected, rtol=1e-6, atol=1e-8)


def test_marginal_effects_by_moving_the_data():
    data = simulate.study(9, mixed(), 300, missing=0.1).data
    data["kind"] = data["count"].map({1: "p", 2: "q", 3: "r"})
    sides = [
        "cr(x, df=3, constraints='center') + kind",
        "x * kind + np.log(precision)",
        "x + I(x ** 2):arm + arm",
    ]
    formulas = [f"{y} ~ {side}" for y, side in zip("abc", sides)]
    result = VectorGEE.from_formula(formulas, data, mixed(), "unstructured").fit()
    designs = {y: patsy.dmatrix(s, data[data[y].notna()]).design_info for y, s in zip("abc", sides)}
    inverses = {"a": lambda eta: eta, "b": special.expit, "c": np.exp}

    def contrast(y, variable, low, high, width=1.0):
        seen, own = data[data[y].notna()], result.params.index.str.startswith(f"{y}:")
        moved = [seen.assign(**{variable: value}) for value in (low, high)]
        x0, x1 = (np.asarray(patsy.dmatrix(designs[y], frame)) for frame in moved)
        return lambda b: np.mean(inverses[y](x1 @ b[own]) - inverses[y](x0 @ b[own])) / width

    def slope(y, v):
        return contrast(y, v, lambda d: d[v] - 1e-4, lambda d: d[v] + 1e-4, 2e-4)

    effects = {
        **{f"{y}:x": slope(y, "x") for y in "abc"},
        **{f"{y}:kind[T.{k}]": contrast(y, "kind", "p", k) for y in "ab" for k in "qr"},
        "b:precision": slope("b", "precision"),
        "c:arm": contrast("c", "arm", 0.0, 1.0),
    }

    def all_effects(beta):
        return np.array([effect(beta) for effect in effects.values()])

    found, beta, names = result.get_margeff(dummy=True), result.params.to_numpy(), list(effects)
    assert sorted(found.params.index) == sorted(names)
    assert_allclose(found.params[names], all_effects(beta), rtol=1e-5)
    gradient = plain.jacobian(all_effects, beta, 1e-4)
    expected = gradient @ result.cov_robust.to_numpy() @ gradient.T
    assert_allclose(found.cov_params().loc[names, names], expected, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("dummy", [False, True])
def test_marginal_effects_are_those_of_logit(dummy):
    study = simulate.study(10, [F.Binomial()], 200)
    logit = smf.logit("a ~ x + arm", study.data).fit(disp=0, cov_type="HC0")
    expected, found = (fit.get_margeff(dummy=dummy) for fit in (logit, model(study).fit()))
    assert_allclose(found.margeff, expected.margeff, rtol=1e-6)
    assert_allclose(found.margeff_se, expected.margeff_se, rtol=1e-5)
