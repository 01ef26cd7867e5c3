"""Data that are hard to fit get a fit that works, or a warning that it did not."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases_support import FAMILY, LONG, F, build, close, fit, gee, holes, study, warns
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    PerfectSeparationWarning,
    ValueWarning,
)

from statsmodels_vecgee import VectorGEE
from statsmodels_vecgee import cov_struct as cs
from statsmodels_vecgee.families import Ordinal


def solves(results, data, correlation, family=None):
    """The equations of ``y ~ x`` hold, written out cluster by cluster."""
    family, scores = family or F.Gaussian(), []
    for _, rows in data.dropna().groupby("id"):
        x = np.column_stack([np.ones(len(rows)), rows.x])
        eta = x @ results.params.to_numpy()
        mean = family.link.inverse(eta)
        root = np.sqrt(family.variance(mean))
        lag = np.abs(np.subtract.outer(rows.t.to_numpy(), rows.t.to_numpy()))
        residual = np.linalg.solve(correlation(lag), (rows.y - mean) / root)
        scores.append((family.link.inverse_deriv(eta) / root * residual) @ x)
    assert results.converged
    assert (np.abs(np.sum(scores, axis=0)) < 1e-6 * np.linalg.norm(scores, axis=0)).all()


def exchangeable(results):
    return lambda lag: np.where(lag == 0, 1, results.dep_params.iloc[0])


def test_clusters_of_one_row_among_larger_ones():
    data = study().query("t == 0 or id < 30")
    results = gee("y ~ x", data, None, "exchangeable", **LONG)
    solves(results, data, exchangeable(results))
    theirs = sm.GEE.from_formula("y ~ x", "id", data, cov_struct=sm.cov_struct.Exchangeable())
    close(results.bse, theirs.fit(ctol=1e-10).bse)


@pytest.mark.parametrize(
    ("response", "structure"),
    [
        ("y", "exchangeable"),
        ("y", "ar1"),
        ("y", "unstructured"),
        ("y", cs.Stationary(1)),
        ("y", cs.Nested("ward")),
        ("y", cs.Spatial("z")),
        ("y", cs.Correlation("1")),
        ("b", cs.OddsRatio()),
        ("o", cs.GlobalOddsRatio()),
        ("m", cs.LocalOddsRatio()),
    ],
    ids=repr,
)
def test_no_pairs_at_all(response, structure):
    data = study().query("t == id % 3")
    with warns(ValueWarning, ""):
        results = gee(f"{response} ~ x", data, FAMILY[response], structure, **LONG)
    plain = gee(f"{response} ~ x", data, FAMILY[response])
    close(results.params, plain.params)
    close(results.bse, plain.bse)
    assert "Intercept" in str(results.summary()) or response == "o"


def test_negative_pairs_and_one_large_cluster():
    rng = np.random.default_rng(0)
    first = rng.normal(size=100)
    y = np.r_[
        np.column_stack([first, -first + rng.normal(0, 0.3, 100)]).ravel(), rng.normal(size=20)
    ]
    data = pd.DataFrame({"y": y, "x": rng.normal(size=220), "t": np.arange(220)})
    data["id"] = np.minimum(data.t // 2, 100)
    with warns(ValueWarning, "positive definite"):
        results = gee("y ~ x", data, None, "exchangeable", groups="id")
    assert -1 / 19 < results.dep_params.iloc[0] < 0
    solves(results, data, exchangeable(results))


def test_pairwise_correlations_that_no_matrix_has():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(150, 1)) * [1, 1, 1] + rng.normal(0, 0.3, (150, 3))
    y[100:, 0] *= -1
    y[:50, 0] = y[50:100, 2] = y[100:, 1] = np.nan
    with warns(ValueWarning, "positive definite"):
        results = VectorGEE(y, np.ones(150), cov_struct="unstructured").fit()
    assert results.converged
    assert np.linalg.eigvalsh(results.corr)[0] > 0.019
    assert "positive definite" in " ".join(str(results.summary()).split())


def test_components_never_seen_together():
    data = study().assign(y=lambda d: d.y.where(d.arm == 0), p=lambda d: d.p.where(d.arm == 1))
    with warns(ValueWarning, "together"):
        results = gee(["y ~ x", "p ~ x", "n ~ x"], data, None, "unstructured")
    assert results.converged
    assert results.corr.loc["y", "p"] == 0 != results.corr.loc["y", "n"]


@pytest.mark.parametrize("rho", [-0.9, -0.4, 0.95])
@pytest.mark.parametrize("skipped", [0, 0.3])
def test_autoregressive(rho, skipped):
    data = study(clusters=150, visits=6)[["id", "t", "x"]]
    lag = np.abs(np.subtract.outer(range(6), range(6)))
    noise = np.random.default_rng(7).normal(size=(150, 6)) @ np.linalg.cholesky(rho**lag).T
    data = holes(data.assign(y=data.x + noise.ravel()), "y", skipped)
    results = gee("y ~ x", data.dropna(), None, "ar1", **LONG)
    found = results.dep_params.iloc[0]
    assert abs(found - rho) < 0.1
    solves(results, data, lambda lag: found**lag)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize("kind", ["large counts", "inverse", "log", "identity"])
def test_links_that_need_a_safe_start(kind):
    rng, data = np.random.default_rng(0), study(clusters=150)[["id", "t", "z"]]
    x = data["x"] = data.z - 1
    family, data["y"] = {
        "large counts": (F.Poisson(), rng.poisson(1e6 * np.exp(x))),
        "inverse": (F.Gamma(), rng.gamma(1, 1 / (0.05 + x))),
        "log": (F.Binomial(F.links.Log()), rng.binomial(1, np.exp(-0.15 - x))),
        "identity": (F.Binomial(F.links.Identity()), rng.binomial(1, 0.1 + 0.4 * x)),
    }[kind]
    results = gee("y ~ x", data, family, cs.Fixed(0.1 + 0.9 * np.eye(3)), **LONG)
    solves(results, data, lambda lag: np.where(lag == 0, 1, 0.1), family)


def peak_memory(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_many_components_with_many_patterns():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=3000))
    y = x[:, 1:] + rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 40))
    y[rng.random(y.shape) < 0.1] = np.nan
    results, peak = peak_memory(lambda: VectorGEE(y, x, cov_struct="unstructured").fit())
    assert results.converged
    assert np.abs((results.params[1::2] - 1) / results.bse[1::2]).max() < 4
    assert peak < 3000 * 40 * 80 * 8  # the stacked design


@pytest.mark.parametrize("structure", ["exchangeable", "ar1", cs.Nested("ward")], ids=repr)
def test_a_few_huge_clusters(structure):
    data = study(clusters=20, visits=5000)
    data["y"] += np.random.default_rng(0).normal(size=2500 * 20).repeat(2)
    results, peak = peak_memory(lambda: gee("y ~ x", data, None, structure, **LONG))
    assert results.converged
    assert abs(results.params["y:x"] - 0.3) < 0.02
    assert peak < 5000**2 * 8 / 4  # a quarter of one cluster's matrix


@pytest.mark.parametrize(
    ("name", "response", "level"),
    [
        ("independence", "b", 0),
        ("independence", "n", 0),
        ("kronecker", "b", 1),
        ("odds ratio", "d", 1),
        ("global odds", "o", 3),
        ("local odds", "m", "u"),
        ("gee2", "n", 0),
    ],
)
def test_separation_by_a_level(name, response, level):
    data = study()
    data.loc[data.g == "c", response] = level
    with warns(PerfectSeparationWarning, f"component {response!r}"):
        results = fit(name, data)
    assert not results.converged
    separated = [n for n in results.params.index if n.startswith(response) and "[T.c]" in n]
    assert results.pvalues[separated].isna().all()
    assert results.pvalues.drop(separated).notna().all()
    assert "Perfect separation" in str(results.summary())
    with pytest.raises(ValueError, match="separation"):
        results.f_test(separated)
    assert np.isnan(results.get_margeff().pvalues.filter(like=response).filter(like="T.c")).all()


def test_complete_separation():
    x = sm.add_constant(study().x.to_numpy())
    with warns(PerfectSeparationWarning, "'y:x1'"):
        results = VectorGEE(x[:, 1] > 0.2, x, F.Binomial()).fit()
    assert not results.converged
    assert np.isnan(results.pvalues).all()


@pytest.mark.parametrize("name", ["unstructured", "odds ratio", "categorical", "gee2"])
def test_no_convergence(name):
    with warns(ConvergenceWarning, "maxiter"):
        results = build(name, study()).fit(maxiter=1)
    assert not results.converged
    for summary in (results.summary(), results.summary2()):
        assert "did not converge" in summary.as_text()


def test_unused_levels_of_a_categorical_response():
    data = study()
    odd = data.assign(o=pd.Categorical(data.o, [0, 1, 2, 2.5, 3], ordered=True))
    with warns(ValueWarning, "'o': dropped the unused levels 0.0, 2.5"):
        results = gee("o ~ x", odd, Ordinal())
    pd.testing.assert_series_equal(results.params, gee("o ~ x", data, Ordinal()).params)


def test_ordered_labels_keep_their_order():
    data = study()
    labels = pd.Categorical.from_codes(data.o - 1, ["low", "mid", "high"], ordered=True)
    results = gee("o ~ x", data.assign(o=labels), Ordinal())
    assert list(results.params.index) == ["o:low/mid", "o:mid/high", "o:x"]
    close(results.params, gee("o ~ x", data, Ordinal()).params)
    close(results.t_test("o:mid/high - o:low/mid").effect, np.diff(results.params[:2]))


@pytest.mark.parametrize("groups", [None, np.arange(30)])
def test_unstructured_with_one_position_warns_of_no_pairs(groups):
    y = np.random.default_rng(0).normal(size=30)
    with pytest.warns(ValueWarning, match="independence was used"):
        results = VectorGEE(y, np.ones(30), cov_struct="unstructured", groups=groups).fit()
    assert results.params[0] == pytest.approx(y.mean())
