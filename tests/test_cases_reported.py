"""Faults that users have reported in other GEE software, each as a small input."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from cases_support import LONG, F, build, close, fit, gee, holes, same_fit, study
from scipy.special import expit

from statsmodels_vecgee import VectorGEE
from statsmodels_vecgee import cov_struct as cs
from statsmodels_vecgee.families import Nominal, Ordinal


def test_the_cov_type_of_the_fit_is_the_one_in_use():
    model = build("ar1", study())
    naive, robust = model.fit(cov_type="naive"), model.fit()
    close(naive.bse, np.sqrt(np.diag(robust.cov_naive)))
    close(naive.t_test("n:x").sd, naive.bse["n:x"])
    assert f"{robust.bse['n:x']:.4f}" not in naive.summary().as_text()
    assert f"{naive.bse['n:x']:.4f}" in naive.summary().as_text()


def test_a_first_summary_does_not_fix_the_covariance():
    model = build("ar1", study())
    results = model.fit()
    before = results.summary().as_text()
    switched = results.get_robustcov_results("bias_reduced").summary().as_text()
    assert switched == model.fit(cov_type="bias_reduced").summary().as_text() != before
    assert results.summary().as_text() == before


def test_a_constrained_gaussian_fit_applies_its_scale_once():
    data = study().assign(y=lambda d: 30 * d.y)
    model = VectorGEE.from_formula("y ~ x + z", data)
    for ours, theirs in (("naive", "nonrobust"), ("robust", "HC0")):
        found = model.fit_constrained("z = 0.5", cov_type=ours)
        expected = smf.ols("I(y - 0.5 * z) ~ x", data).fit(cov_type=theirs)
        close(found.bse, [*expected.bse, 0])
        close(found.scale, expected.scale)


def test_marginal_effects_of_a_dummy():
    data = study()
    x = sm.add_constant(data[["x", "arm"]])
    expected = sm.Logit(data.b, x).fit(disp=False, cov_type="HC0").get_margeff(dummy=True)
    for results in (
        VectorGEE(data.b, x, F.Binomial()).fit(),
        gee("b ~ x + arm", data, F.Binomial()),
    ):
        found = results.get_margeff(dummy=True)
        close(found.margeff, expected.margeff)
        close(found.margeff_se, expected.margeff_se)


def test_marginal_effects_wherever_the_constant_is():
    data = study().assign(one=1.0)
    first, middle = (
        VectorGEE(data.n, data[order], F.Poisson()).fit().get_margeff()
        for order in (["one", "x", "z"], ["x", "one", "z"])
    )
    assert list(middle.params.index) == ["n:x", "n:z"]
    close(middle.summary_frame().iloc[:, 2:], first.summary_frame().iloc[:, 2:])


def test_categorical_models_predict_probabilities_from_an_ordinary_design():
    data = study()
    x = sm.add_constant(data[["x", "z"]].to_numpy())
    found = VectorGEE(data.o.to_numpy(), x, Nominal()).fit().predict(x[:4])
    close(found, sm.MNLogit(data.o.to_numpy(), x).fit(disp=False).predict(x[:4]))
    ordinal = VectorGEE(data.o.to_numpy(), x, Ordinal()).fit()
    below = expit(ordinal.params[:2] - x[:4, 1:] @ ordinal.params[2:, None])
    close(ordinal.predict(x[:4]), np.diff(below, prepend=0, append=1))


def test_an_ordinal_design_may_have_a_constant_or_not():
    data = study()
    expected = gee("o ~ x", data, Ordinal(), cs.GlobalOddsRatio(), **LONG)
    same_fit(gee("o ~ 0 + x", data, Ordinal(), cs.GlobalOddsRatio(), **LONG), expected)
    for x in (data[["x"]], data[["x"]].assign(const=1)):
        found = VectorGEE(data.o, x, Ordinal(), cs.GlobalOddsRatio(), groups=data.id, time=data.t)
        same_fit(found.fit(), expected)
    assert expected.nobs == len(data)


def test_tied_times_are_not_taken_as_uncorrelated():
    data = study().assign(t=lambda d: d.ward)
    with pytest.raises(ValueError, match="Cluster 0 has two rows at time 0"):
        fit("stationary", data)
    tied = gee("y ~ x", data, None, cs.Correlation("same_time"), **LONG).association.params
    assert 0.05 < tied.sum() < 0.4


def test_unstructured_with_visits_missing_in_the_middle():
    data = holes(study(visits=4), "b", 0.25)
    data.loc[(data.id < 10) & (data.t < 2), "b"] = np.nan
    found = gee("b ~ 1", data.dropna(), F.Binomial(), "unstructured", **LONG)
    r = data.assign(r=found.resid_pearson).pivot(index="id", columns="t", values="r")
    assert found.converged
    close(found.corr.loc[1, 3], (r[1] * r[3]).mean() / np.sqrt((r[[1, 3]] ** 2).mean().prod()))


def test_a_small_sample_correction_with_a_nonlinear_link():
    data = study(clusters=30)
    found = gee("b ~ x + z", data, F.Binomial(), "exchangeable", groups="id")
    expected = sm.GEE.from_formula(
        "b ~ x + z", "id", data, family=F.Binomial(), cov_struct=sm.cov_struct.Exchangeable()
    ).fit(cov_type="bias_reduced", ctol=1e-11)
    close(found.standard_errors("bias_reduced"), expected.bse)


def test_residuals_are_those_of_glm_and_do_not_change_when_read():
    data = study()
    found = gee("n ~ x", data, F.Poisson(), var_weights="z", exposure="p")
    expected = smf.glm("n ~ x", data, family=F.Poisson(), var_weights=data.z, exposure=data.p).fit()
    for _ in range(2):
        residuals = found.resid_response
        close(residuals.n, expected.resid_response)
        close(found.resid_pearson.n, expected.resid_pearson)
        residuals -= 1


def test_limits_of_a_prediction_agree_with_its_error():
    data = study()
    found = gee("b ~ x", data, F.Binomial(), "exchangeable", groups="id")
    table = found.get_robustcov_results(use_t=False).get_prediction({"x": [-9, 0, 9]})
    mean, error, low, high = table.summary_frame().to_numpy().T
    half = 1.959963985 * error / (mean * (1 - mean))
    logit = np.log(mean / (1 - mean))
    close([low, high], expit([logit - half, logit + half]))
