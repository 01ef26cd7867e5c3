"""Fits that must equal statsmodels' own models, or the same model written another way."""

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
from scipy import linalg
from simulate import F, mixed, model

from statsmodels_vecgee import VectorGEE
from statsmodels_vecgee import cov_struct as cs

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")

L = F.links
COV_TYPES = [
    "naive",
    "robust",
    "df_adjusted",
    "bias_reduced",
    "kauermann_carroll",
    "fay_graubard",
    "jackknife",
]
GLMS = [
    (F.Gaussian, L.Identity, 0),
    (F.Gaussian, L.Log, 2),
    (F.Gaussian, L.InversePower, 0.2),
    (F.Binomial, L.Logit, 0.5),
    (F.Binomial, L.Probit, 0.5),
    (F.Binomial, L.CLogLog, -0.5),
    (F.Binomial, L.LogLog, 0.5),
    (F.Binomial, L.Cauchy, 0.5),
    (F.Binomial, L.Log, -1),
    (F.Binomial, L.Identity, 0.4),
    (F.Poisson, L.Log, 1),
    (F.Poisson, L.Sqrt, 2),
    (F.Poisson, L.Identity, 5),
    (lambda link: F.NegativeBinomial(link, alpha=0.5), L.Log, 1),
    (F.Gamma, L.InversePower, 1),
    (F.Gamma, L.Log, 1),
    (F.Gamma, L.Identity, 3),
    (F.InverseGaussian, L.InverseSquared, 1),
    (F.InverseGaussian, L.Log, 1),
    (lambda link: F.Tweedie(link, var_power=1.4), L.Log, 1),
]


def assert_is_the_glm(result, name, glm):
    """``glm`` is not yet fitted."""
    fit = glm.fit(tol=1e-13, tol_criterion="params", maxiter=500)
    names = [f"{name}:{term}" for term in fit.params.index]
    assert_allclose(result.params[names], fit.params, rtol=1e-6, atol=1e-8)
    assert_allclose(result.scale[name], fit.scale, rtol=1e-7)
    assert_allclose(result.cov_naive.loc[names, names], fit.cov_params(), rtol=1e-6)
    assert_allclose(result.fittedvalues[name].dropna(), fit.fittedvalues, rtol=1e-6, atol=1e-8)
    assert_allclose(result.resid_pearson[name].dropna(), fit.resid_pearson, atol=1e-6)
    u = fit.model.score_obs(fit.params.to_numpy(), scale=fit.scale)
    bread = fit.cov_params().to_numpy()
    assert_allclose(result.cov_robust.loc[names, names], bread @ u.T @ u @ bread, rtol=1e-5)


@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize(("family", "link", "intercept"), GLMS)
def test_under_independence_a_component_is_its_glm(family, link, intercept, extras):
    family, rng = family(link()), np.random.default_rng(1)
    data = simulate.study(1, [F.Poisson()], 300, missing=0.1).data
    data["shift"] *= 0.1 * intercept
    eta = intercept * (1 + 0.2 * data["x"].to_numpy())
    data["y"] = simulate.respond(family, eta, rng.normal(size=300))
    data.loc[::11, "y"] = np.nan
    columns = {"offset": "shift", "var_weights": "precision"} if extras else {}
    if extras and link is L.Log:
        data["years"] = rng.uniform(0.9, 1.1, 300)
        columns["exposure"] = "years"
    options = {key: {"y": column} for key, column in columns.items()}
    result = VectorGEE.from_formula(["a ~ arm", "y ~ x"], data, [F.Poisson(), family], **options)
    seen = data.dropna(subset="y")
    options = {key: seen[column].to_numpy() for key, column in columns.items()}
    assert_is_the_glm(result.fit(), "y", smf.glm("y ~ x", seen, family=family, **options))


def test_successes_and_failures_are_the_glm():
    rng = np.random.default_rng(2)
    data = simulate.study(2, [F.Gaussian()], 100).data
    trials = rng.integers(1, 9, 100)
    data["won"] = rng.binomial(trials, 0.4 + 0.2 * data["x"])
    data["lost"], data["share"] = trials - data["won"], data["won"] / trials
    formulas = {"a": "a ~ x", "y": "won + lost ~ x"}
    result = VectorGEE.from_formula(formulas, data, [F.Gaussian(), F.Binomial()]).fit()
    glm = smf.glm("share ~ x", data, family=F.Binomial(), var_weights=trials)
    assert_is_the_glm(result, "y", glm)


def test_a_variance_function_of_ones_own_is_the_glm():
    data = simulate.study(3, [F.Poisson()], 200).data
    family = F.Gaussian(L.Log())
    family.variance = F.varfuncs.Power(1.3)
    data["a"] += 0.5
    result = VectorGEE.from_formula("a ~ x", data, family).fit()
    assert_is_the_glm(result, "a", smf.glm("a ~ x", data, family=family))


@pytest.mark.parametrize("family", [*mixed(), F.Gamma(L.Log())], ids=lambda f: type(f).__name__)
@pytest.mark.parametrize(
    ("name", "skipped"), [("Independence", 0.2), ("Exchangeable", 0.2), ("Unstructured", 0)]
)
def test_one_component_is_statsmodels_gee(family, name, skipped):
    data = simulate.study(4, [family], 60, 4, skipped=skipped).data.sort_values(["id", "time"])
    structure = getattr(sm.cov_struct, name)
    options = {"groups": "id", "time": "time", "family": family}
    ours = VectorGEE.from_formula("a ~ x + arm", data, cov_struct=structure(), **options)
    ours = ours.fit(use_t=False)
    theirs = sm.GEE.from_formula("a ~ x + arm", data=data, cov_struct=structure(), **options)
    theirs = theirs.fit(ctol=1e-11, maxiter=200, cov_type="bias_reduced")
    assert_allclose(ours.params, theirs.params, rtol=1e-6)
    assert_allclose(ours.scale, theirs.scale, rtol=1e-7)
    for cov_type in ("naive", "robust", "bias_reduced"):
        assert_allclose(ours.standard_errors(cov_type), theirs.standard_errors(cov_type), rtol=1e-6)
    assert_allclose(ours.get_robustcov_results("bias_reduced").pvalues, theirs.pvalues, rtol=1e-4)


@pytest.mark.parametrize(
    ("theirs", "ours", "options"),
    [
        (sm.cov_struct.Autoregressive(grid=True), cs.Autoregressive(), {}),
        (sm.cov_struct.Stationary(max_lag=2, grid=True), cs.Stationary(2), {}),
        (sm.cov_struct.Nested(), cs.Nested(["ward", "bed"]), {"dep_data": ["ward", "bed"]}),
    ],
)
def test_statsmodels_structures_stand_for_ours(theirs, ours, options):
    study = simulate.study(5, [F.Gaussian()], 60, 8, missing=0.1)
    assert_same(model(study, theirs, **options).fit(), model(study, ours).fit())


def assert_same(first, second, cov_types=("robust",)):
    assert_allclose(first.params, second.params, rtol=1e-6, atol=1e-8)
    assert_allclose(first.dep_params, second.dep_params, rtol=1e-6, atol=1e-8)
    assert (first.n_clusters, first.df_resid) == (second.n_clusters, second.df_resid)
    for cov_type in cov_types:
        errors = [result.standard_errors(cov_type) for result in (first, second)]
        assert_allclose(*errors, rtol=1e-6, err_msg=cov_type)


STRUCTURES = [
    "independence",
    "exchangeable",
    "ar1",
    "unstructured",
    cs.Unstructured("liang-zeger"),
    cs.Stationary(2),
    cs.NonStationary(1),
    cs.Correlation(),
]


@pytest.mark.parametrize(
    ("family", "structure"),
    [
        *[(family, s) for family in (F.Gaussian(), F.Poisson()) for s in STRUCTURES],
        (F.Binomial(), cs.OddsRatio()),
        (F.Binomial(), cs.OddsRatio("lag", "gee1.5")),
    ],
)
def test_wide_with_shared_coefficients_is_long_with_groups(family, structure):
    study = simulate.study(6, [family], 80, 4, missing=0.15)
    wide = study.data.pivot(index="id", columns="time", values=["a", "x", "arm"])
    wide.columns = [f"{name}{time}" for name, time in wide.columns]
    shared = {
        "Intercept": [f"a{t}:Intercept" for t in range(4)],
        **{term: [f"a{t}:{term}{t}" for t in range(4)] for term in ("x", "arm")},
    }
    formulas = [f"a{t} ~ x{t} + arm{t}" for t in range(4)]
    scale = "shared" if isinstance(family, F.Gaussian) else None
    result = VectorGEE.from_formula(formulas, wide, family, structure, shared=shared).fit(scale)
    assert_same(result, model(study, structure).fit(), COV_TYPES)


@pytest.mark.parametrize(
    ("chosen", "size", "structure"),
    [
        *[([F.Poisson()], 4, s) for s in STRUCTURES],
        (mixed(), 1, "unstructured"),
        (mixed(), 3, cs.Kronecker()),
        ([F.Binomial()], 3, cs.OddsRatio()),
        (["logit"], 3, cs.GlobalOddsRatio()),
        (["logit"], 3, cs.LocalOddsRatio()),
        (["nominal"], 3, cs.LocalOddsRatio("pairwise")),
    ],
)
def test_frequency_weights_are_repeated_clusters(chosen, size, structure):
    study = simulate.study(7, chosen, 120, size, missing=0.1, freq_weights="count")
    rows = study.data.loc[study.data.index.repeat(study.data["count"])]
    rows["id"] += 120 * rows.groupby(level=0).cumcount()
    repeated = replace(study, data=rows.reset_index(drop=True), freq_weights=None)
    first, second = (model(s, structure).fit() for s in (study, repeated))
    assert_same(first, second, COV_TYPES)
    assert first.nobs == second.nobs
    assert_allclose(first.qic(1.0), second.qic(1.0), rtol=1e-7)
    assert_allclose(first.get_margeff().bse, second.get_margeff().bse, rtol=1e-5)
    small = [
        r.get_robustcov_results("kauermann_carroll", df="satterthwaite") for r in (first, second)
    ]
    assert_allclose(*[r.summary_frame()["df"] for r in small], rtol=1e-6)
    assert_allclose(*[r.f_test(np.eye(len(r.params))[1:]).df_denom for r in small], rtol=1e-6)
    if first.association is not None:
        assert_allclose(first.association.bse, second.association.bse, rtol=1e-6)


def test_sampling_weights_are_weighted_least_squares_with_a_cluster_sandwich():
    study = simulate.study(8, [F.Gaussian()], 50, 4, skipped=0.2, weights="sampling")
    data = study.data
    expected = smf.wls("a ~ x + arm", data, weights=data["sampling"]).fit(
        cov_type="cluster", cov_kwds={"groups": data["id"], "use_correction": False}
    )
    result = model(study).fit()
    assert_allclose(result.params, expected.params, rtol=1e-8)
    assert_allclose(result.cov_robust, expected.cov_params(), rtol=1e-8)


def test_a_constraint_of_equality_is_a_shared_coefficient():
    study = simulate.study(9, mixed(), 60, 3, missing=0.1)
    tied = model(replace(study, shared=["x"]), "exchangeable").fit()
    constrained = model(study, "exchangeable").fit_constrained("a:x = b:x, b:x = c:x")
    names = ["x" if name.endswith(":x") else name for name in constrained.params.index]
    assert_allclose(constrained.params, tied.params[names], rtol=1e-6)
    assert constrained.df_resid == tied.df_resid
    for cov_type in set(COV_TYPES) - {"fay_graubard"}:
        expected = tied.standard_errors(cov_type)[names]
        assert_allclose(constrained.standard_errors(cov_type), expected, rtol=1e-6)


def test_a_fixed_coefficient_is_an_offset():
    study = simulate.study(10, mixed(), 100, missing=0.1)
    constrained = model(study, "unstructured").fit_constrained("c:x = 0.4")
    study.data["known"] = 0.4 * study.data["x"]
    study.components[2] = plain.Component("c", F.Poisson(), ("arm",), offset="known")
    _, equations = plain.evaluate(study, ps.unstructured(), constrained.params[study.names])
    assert equations.distance < 1e-6
    assert_allclose(constrained.bse[study.names], np.sqrt(np.diag(equations.cov())), rtol=1e-6)
    assert_allclose([constrained.params["c:x"], constrained.bse["c:x"]], [0.4, 0], atol=1e-12)


def test_a_general_constraint_is_that_of_glm():
    data = simulate.study(11, [F.Poisson()], 200).data
    result = VectorGEE.from_formula("a ~ x + arm", data, F.Poisson())
    result = result.fit_constrained("a:x - 2 * a:arm = 1")
    glm = smf.glm("a ~ x + arm", data, family=F.Poisson())
    expected = glm.fit_constrained("x - 2 * arm = 1", tol=1e-13)
    assert_allclose(result.params, expected.params, rtol=1e-7)
    assert_allclose(result.cov_naive, expected.cov_params(), rtol=1e-6)


def test_arrays_with_one_design_are_multivariate_least_squares():
    rng = np.random.default_rng(12)
    x = sm.add_constant(rng.normal(size=(50, 2)))
    y = rng.normal(size=(50, 3)) @ linalg.toeplitz([1, 0.4, 0.1])
    beta = np.linalg.lstsq(x, y, rcond=None)[0]
    sigma = pd.DataFrame(y - x @ beta).cov(ddof=3)
    result = VectorGEE(y, x, cov_struct="unstructured").fit()
    assert_allclose(result.params, beta.T.ravel(), rtol=1e-8)
    assert_allclose(result.cov_naive, np.kron(sigma, np.linalg.inv(x.T @ x)), rtol=1e-8)
