"""Bad input gets an error that names the component, the column and the remedy."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cases_support import FAMILY, LONG, F, build, fit, gee, holes, study

from statsmodels_vecgee import VectorGEE, VectorGEE2, _limits, compare
from statsmodels_vecgee import cov_struct as cs
from statsmodels_vecgee.families import Nominal, Ordinal


def refused(*words, kind=ValueError):
    """The message has these words, in this order."""
    return pytest.raises(kind, match="(?s)" + ".*".join(map(re.escape, words)))


def at(data, column, value, row=5):
    values = data[column].astype(object if isinstance(value, str) else float)
    return values.where(data.index != row, value)


def by_formula(data, family, structure=None, **options):
    return gee(["y ~ z", "r ~ x + z"], data, {"r": family}, structure, **options)


def by_arrays(data, family, structure=None, **options):
    exog = data.assign(Intercept=1)
    designs = [exog[["Intercept", "z"]], exog[["Intercept", "x", "z"]]]
    return VectorGEE(data[["y", "r"]], designs, {"r": family}, structure, **options).fit()


BOTH = pytest.mark.parametrize("run", [by_formula, by_arrays])

RESPONSES = [
    (F.Binomial(), lambda d: d.b + 1, ["is 2 in row", "Recode it as 0/1"]),
    (F.Binomial(), lambda d: at(d, "b", 4), ["is 4 in row 5", "divide a score"]),
    (F.Binomial(), lambda d: d.m, ["two levels", "'u', 'v', 'w'", "Nominal"]),
    (F.Poisson(), lambda d: at(d, "n", -9), ["is -9 in row 5", "NaN"]),
    (F.NegativeBinomial(alpha=1), lambda d: at(d, "n", -1), ["is -1 in row 5"]),
    (F.Gamma(F.links.Log()), lambda d: at(d, "p", 0), ["is 0 in row 5", "Tweedie"]),
    (F.InverseGaussian(), lambda d: at(d, "p", 0), ["is 0 in row 5"]),
    (F.Tweedie(var_power=1.5), lambda d: at(d, "p", -2), ["is -2 in row 5"]),
    (None, lambda d: at(d, "p", np.inf), ["is inf in row 5", "finite"]),
    (None, lambda d: at(d, "p", "1,5"), ["'1,5'", "pd.to_numeric"]),
    (F.Poisson(), lambda d: at(d, "n", "n/a"), ["'n/a'", "pd.to_numeric"]),
    (None, lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.n, "D"), ["numeric", "2020"]),
    (None, lambda d: 3.0, ["constant (3)", "Leave it out"]),
    (F.Binomial(), lambda d: 0, ["constant (0)"]),
    (F.Binomial(), lambda d: "yes", ["constant", "'yes'"]),
    (Ordinal(), lambda d: 2, ["constant"]),
    (Ordinal(), lambda d: d.m, ["'u', 'v', 'w' have no order", "ordered=True"]),
    (Ordinal(), lambda d: at(d, "o", np.inf), ["inf"]),
    (Ordinal(), lambda d: d.p, ["270 levels", "limit is 100"]),
    (Nominal(), lambda d: d.p.astype(str), ["270 levels", "Merge"]),
    (None, lambda d: np.nan, ["has no observations", "leave the component out"]),
    (Nominal(), lambda d: None, ["has no observations"]),
    (F.Binomial(), lambda d: pd.array([pd.NA] * len(d), "boolean"), ["has no observations"]),
    (None, lambda d: d.p.where(d.index < 2), ["more coefficients (3) than observations (2)"]),
    (None, lambda d: d.p.where(d.index < 3), ["3 observations for 3 coefficients"]),
]


@BOTH
@pytest.mark.parametrize(("family", "response", "words"), RESPONSES)
def test_bad_responses(run, family, response, words):
    with refused("Component 'r'", *words):
        run(study().assign(r=response), family)


@BOTH
@pytest.mark.parametrize(
    ("value", "words"),
    [(-np.inf, ["inf in row 5", "NaN"]), ("1,5", ["'1,5'", "to_numeric"]), ("n/a", ["'n/a'"])],
)
def test_bad_covariates(run, value, words):
    data = study().assign(r=lambda d: d.p, x=lambda d: at(d, "x", value))
    with refused("Component 'r'", "x", *words):
        run(data, None)


@BOTH
@pytest.mark.parametrize("response", "pbom")
def test_collinear_columns(run, response):
    data = study().assign(r=lambda d: d[response], x=lambda d: 1e6 * d.z)
    with refused(":x'", ":z'", "collinear", "component 'r'", "Leave one out"):
        run(data, FAMILY[response], "exchangeable")


@BOTH
@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"grups": "id"}, TypeError, ["'grups'", "Did you mean 'groups'"]),
        ({"structure": "exchangable"}, ValueError, ["Did you mean 'exchangeable'"]),
        ({"structure": cs.Exchangeable}, TypeError, ["write Exchangeable()"]),
        ({"structure": np.eye(2)}, TypeError, ["Fixed(matrix)"]),
        ({"missing": "dropp"}, ValueError, ["Did you mean 'drop'"]),
        ({"shared": ["intercept"]}, ValueError, ["shared term", "Did you mean 'Intercept'"]),
        ({"shared": {"z": ["y:z", "r:zz"]}}, ValueError, ["Did you mean 'r:z'"]),
        ({"shared": {"a": ["y:z"], "b": ["y:z"]}}, ValueError, ["'y:z' is listed under two"]),
        ({"shared": {"r:x": ["y:z", "r:z"]}}, ValueError, ["Two parameters", "'r:x'"]),
        ({"offset": {"rr": np.ones(270)}}, ValueError, ["`offset`", "Did you mean 'r'"]),
        ({"offset": pd.DataFrame(0, range(270), ["r", "yy"])}, ValueError, ["Did you mean 'y'"]),
        ({"offset": np.ones(270)}, ValueError, ["`offset` must say which"]),
        ({"offset": {"r": np.ones(9)}}, ValueError, ["`offset`", "270 rows", "(9,)"]),
        ({"offset": {"r": np.full(270, np.inf)}}, ValueError, ["'r': the offset is inf"]),
        ({"exposure": {"y": np.full(270, 2)}}, ValueError, ["'y'", "log link", "`offset`"]),
        ({"exposure": {"r": np.arange(270)}}, ValueError, ["'r': the exposure is 0 in row 0"]),
        ({"var_weights": {"r": np.arange(270) - 1}}, ValueError, ["'r'", "is -1 in row 0"]),
        ({"weights": np.arange(270) - 1}, ValueError, ["`weights` is -1 in row 0"]),
        ({"time": np.arange(270)}, ValueError, ["needs `groups`"]),
        ({"groups": np.zeros(270)}, ValueError, ["only one cluster", "`groups`"]),
        ({"groups": np.arange(9)}, ValueError, ["`groups`", "270 rows"]),
        ({"structure": "ar1", "groups": np.arange(270) // 3}, ValueError, ["Kronecker"]),
    ],
)
def test_bad_options(run, options, kind, words):
    with refused(*words, kind=kind):
        run(study().assign(r=lambda d: d.n), F.Poisson(), **options)


@BOTH
def test_bad_families(run):
    data = study().assign(r=lambda d: d.b)
    with refused("'r' is a class", "Binomial()", kind=TypeError):
        run(data, F.Binomial)
    with refused("'r'", "sm.families.Binomial()", "'binomial'", kind=TypeError):
        run(data, "binomial")
    with refused("'r'", "Nominal", "offset"):
        run(data, Nominal(), offset={"r": data.z})


@pytest.mark.parametrize(
    ("formulas", "options", "words"),
    [
        (["y ~ x", "b ~ x"], {"family": [F.Gaussian()]}, ["1 entries", "2 components 'y', 'b'"]),
        (["y ~ x", "y ~ z"], {}, ["Two components are named 'y'", "dict"]),
        ("~ x", {}, ["needs a response"]),
        ("x + z", {}, ["needs a response"]),
        ([], {}, ["at least one component"]),
        ("y ~ 0", {}, ["'y' has no terms"]),
        ("y ~ x +", {}, ["cannot read the formula"]),
        ("y ~ warrd", {}, ["'y'", "Did you mean 'ward'"]),
        ("y ~ I(n ^ 2)", {}, ["'y'", "not a power", "**"]),
        ("y ~ x + (1 | id)", {}, ["'y'", "random effect", "`groups`"]),
        ("y ~ x + (1 + t | id)", {}, ["'y'", "random effect"]),
        ("y ~ log(z)", {}, ["'y'", "Unknown function 'log'", "np.log"]),
        ("y ~ x + offset(z)", {}, ["'y'", "Pass it as `offset`"]),
        ("y ~ x", {"groups": []}, ["`groups` is an empty list"]),
        ("y ~ x", {"shared": {"x": []}}, ["'x' lists no parameters"]),
        ("y ~ type", {}, ["'y'", "Unknown column 'type'"]),
        ("y ~ Q('warrd')", {}, ["'y'", "Did you mean 'ward'"]),
        ("y ~ body mass", {}, ['Q("body mass")']),
        ("y ~ age.group", {}, ['Q("age.group")']),
        ("y + p ~ x", {}, ["2 columns", "its own formula"]),
        ("n + I(-n) ~ x", {"family": F.Binomial()}, ["a count is -", "not negative"]),
        ("n + g ~ x", {"family": F.Binomial()}, ["must be numbers"]),
        ("y ~ np.log(n)", {}, ["'y': np.log(n) is -inf in row"]),
        ("y ~ standardize(np.log(n))", {}, ["'y'", "np.log(n)", "infinite in row"]),
        ("y ~ standardize(0 * x)", {}, ["'y'", "constant column"]),
        ("y ~ center(nothing)", {}, ["'y' has no observations"]),
        ("y ~ bs(x, df=1)", {}, ["'y'", "bs(x, df=1)"]),
        ("y ~ x.mean()", {}, ["'y'", "one value for each"]),
        ("y ~ day", {}, ["'y': day holds times", "C(day)"]),
        ("y ~ C(g, levels=['a', 'b'])", {}, ["'y'", "Unknown level 'c'"]),
        ("y ~ C(g, Treatment('q'))", {}, ["'y'", "'q'"]),
        ("later ~ C(t, Treatment(0))", {}, ["'later'", "level 0", "Choose from 1, 2"]),
        ("later ~ C(t, [[0], [1], [5]])", {}, ["'later'", "has 3 rows", "1, 2"]),
        (["y ~ g", "p ~ 0 + g"], {"shared": ["g"]}, ["shared term 'g'", "'y'", "'p'"]),
        ("later ~ x", {"missing": "raise"}, ["'later'", "row 0, in 'later'", "'available'"]),
        ("y ~ x", {"missing": "raise", "offset": "later"}, ["'y'", "row 0, in 'offset'"]),
        ("y ~ x", {"missing": "raise", "weights": "nothing"}, ["`weights` is missing in row 0"]),
        (["y ~ x", "nothing ~ x"], {"missing": "drop"}, ["no row is complete", "'available'"]),
        ("y ~ x", {"groups": "idd"}, ["Did you mean 'id'"]),
    ],
)
def test_bad_formulas(formulas, options, words):
    data = study().assign(
        later=lambda d: d.p.where(d.t > 0),
        nothing=np.nan,
        day=pd.Timestamp("2020-01-01"),
        **{"body mass": 1.0, "age.group": 1.0},
    )
    with refused(*words):
        gee(formulas, data, **options)


def test_bad_frames():
    data = study()
    with refused("several columns named 'x'"):
        gee("y ~ x", pd.concat([data, data.x], axis=1))
    with refused("one length", "'y' (3,)", "'x' (2,)"):
        gee("y ~ x", {"y": [1, 2, 3], "x": [1, 2]})
    with refused("data frame or a dict", kind=TypeError):
        gee("y ~ x", np.ones((4, 2)))
    with refused("'y' has no observations"):
        gee("y ~ x + g", data[:0])
    with refused("Two components are named 'y'"):
        VectorGEE(data[["y", "y"]], data.x)
    with refused("'y'", "shape (9, 1)", "270 rows"):
        VectorGEE(data.y, np.ones(9))
    with refused("`groups` is a column name", "from_formula"):
        VectorGEE(data.y, data.x, groups="id")


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"covtype": "naive"}, TypeError, ["Did you mean 'cov_type'"]),
        ({"cov_type": "bias-reduced"}, ValueError, ["Did you mean 'bias_reduced'"]),
        ({"cov_type": "jackknife", "cov_kwds": {"refitt": 1}}, TypeError, ["mean 'refit'"]),
        ({"df": "satterthwait"}, ValueError, ["Did you mean 'satterthwaite'"]),
        ({"df": -1}, ValueError, ["positive"]),
        ({"scale": "share"}, ValueError, ["Did you mean 'shared'"]),
        ({"scale": {"yy": 1}}, ValueError, ["Did you mean 'y'"]),
        ({"scale": [0, 1]}, ValueError, ["'y' must be a positive number"]),
        ({"scale": [1]}, ValueError, ["1 entries"]),
        ({"scale": {"y": 1, ("y", "n"): None}}, ValueError, ["'y' twice"]),
        ({"start_params": [0]}, ValueError, ["8 finite parameters"]),
        ({"ctol": 0}, ValueError, ["ctol"]),
    ],
)
@pytest.mark.parametrize("name", ["exchangeable", "gee2"])
def test_bad_fit_options(name, options, kind, words):
    model = build(name, study())
    with refused(*words, kind=kind):
        model.fit(**options)
    with refused(*words, kind=kind):
        model.fit_constrained("y:x = n:x", **options)


def test_bad_requests_of_results():
    results = fit("exchangeable", study())
    for method in (results.t_test, results.f_test, results.score_test, results.simultaneous):
        with refused("'y:xx'", "Did you mean 'y:x'"):
            method("n:x = 0, 2 * (y:xx - n:x) = 1")
    for call, words in [
        (lambda: results.t_test("x = 0"), ["Unknown parameter 'x'", "'y:x'"]),
        (lambda: results.t_test("y:x * n:x"), ["Cannot read"]),
        (lambda: results.f_test(np.eye(3)), ["each of the 8 parameters"]),
        (lambda: results.f_test("y:x = 0, y:x = 1"), ["contradict"]),
        (lambda: results.conf_region(["y:x", "n:X"]), ["Did you mean 'n:x'"]),
        (lambda: results.t_test(""), ["empty"]),
        (lambda: results.t_test("y:g"), ["Did you mean 'y:g[T.b]'"]),
        (lambda: results.conf_region([]), ["at least one"]),
        (lambda: fit("ar1", study(), "np.sqrt(t)").get_margeff(), ["'n'", "no derivative", "'t'"]),
        (lambda: results.conf_int(95), ["0.05 gives 95%"]),
        (lambda: results.predict(which="liner"), ["Did you mean 'linear'"]),
        (lambda: results.predict(offset={"y": 1}), ["go with new data"]),
        (lambda: results.get_margeff(at="mean"), ["'overall'"]),
        (lambda: results.qic(scale="X2"), ["`scale`", "positive"]),
        (lambda: results.test_proportional_odds(), ["no ordinal component"]),
        (lambda: compare([results, fit("exchangeable", holes(study(), "x"))]), ["same rows"]),
        (lambda: fit("ar1", study(), "1").get_margeff(), ["no covariates"]),
        (lambda: fit("ar1", study(), "x.rank()").get_margeff(), ["'x'", "center()"]),
    ]:
        with refused(*words):
            call()
    with refused("simultaneous", kind=NotImplementedError):
        results.t_test_pairwise("g")


def test_more_restrictions_than_clusters():
    results = gee("y ~ x * z", study().assign(id=lambda d: d.id % 5), groups="id")
    wide = VectorGEE.from_formula(["y ~ x + z", "p ~ x + z"], study(clusters=5), groups="id")
    assert results.f_test(np.eye(4)).df_num == 4
    with refused("6 restrictions", "rank 4", "too few clusters"):
        wide.fit(use_t=False).wald_test(np.eye(6))


@pytest.mark.parametrize("name", ["ar1", "stationary", "nonstationary", "fixed", "kronecker"])
def test_two_rows_at_one_time(name):
    data = study().assign(t=lambda d: at(d, "t", 1), id=lambda d: "s" + d.id.astype(str))
    with refused("Cluster 's1' has two rows at time 1", "Exchangeable"):
        fit(name, data)


@pytest.mark.parametrize(
    ("name", "column", "value", "options", "words"),
    [
        ("ar1", "id", np.nan, {}, ["group id is missing in row 5"]),
        ("ar1", "t", np.nan, {}, ["`time` is missing in row 5"]),
        ("ar1", "t", np.inf, {}, ["`time`", "infinite"]),
        ("ar1", "t", "last", {}, ["times in order", "ordered category"]),
        ("ar1", "arm", 7, {"weights": "arm"}, ["`weights`", "cluster 1", "var_weights"]),
        ("ar1", "arm", 7, {"freq_weights": "arm"}, ["`freq_weights`", "cluster 1"]),
        ("nested", "ward", np.nan, {}, ["'ward'", "missing in row 5"]),
        ("spatial", "z", np.nan, {}, ["'z'", "missing in row 5"]),
        ("correlation", "arm", np.nan, {}, ["'arm'", "missing in row 5"]),
        ("correlation", "arm", 7, {}, ["'arm'", "varies in cluster 1"]),
    ],
)
def test_bad_clusters(name, column, value, options, words):
    data = study()
    with refused(*words):
        fit(name, data.assign(**{column: at(data, column, value)}), **options)


@pytest.mark.parametrize(
    ("structure", "change", "words"),
    [
        (
            cs.OddsRatio(),
            {"b": lambda d: d.b.where(d.t != 1, d.b | d.b.shift(1, fill_value=0))},
            ["2 × 2 table of pair 0,1", "empty cell"],
        ),
        (cs.OddsRatio(), {"t": 0}, ["Cluster 0 has two rows at time 0"]),
        (cs.OddsRatio("lag"), {"t": lambda d: "v" + d.t.astype(str)}, ["`lag`", "no order"]),
        (cs.OddsRatio("lagg"), {}, ["association formula", "Did you mean 'lag'"]),
        (cs.OddsRatio("b ~ lag"), {}, ["only a right-hand side"]),
        (cs.OddsRatio("0"), {}, ["0 coefficients"]),
        (cs.OddsRatio("pair + lag"), {}, ["collinear", "'lag'"]),
        (cs.OddsRatio("np.log(lag - 1)"), {}, ["np.log(lag - 1) is -inf"]),
        (cs.OddsRatio("x"), {}, ["'x'", "varies in cluster 0"]),
        (cs.Spatial("ward"), {}, ["Cluster 0", "same place", "Nested"]),
        (cs.Fixed(np.eye(2)), {}, ["has 2 rows", "must have 3"]),
        (cs.GlobalOddsRatio(), {}, ["rdinal"]),
        (cs.LocalOddsRatio(), {}, ["rdinal"]),
    ],
)
def test_bad_structures(structure, change, words):
    with refused(*words):
        gee("b ~ x", study().assign(**change), F.Binomial(), structure, **LONG)


def test_bad_categorical_models():
    data = study()
    with refused("Did you mean 'probit'"):
        Ordinal("probitt")
    with refused("Binomial"):
        gee(["y ~ x", "p ~ x"], data, None, cs.OddsRatio())
    with refused("'b'", "three levels"):
        gee("b ~ x", data, Ordinal()).test_proportional_odds()
    with refused("'o'", "separates", "Merge"):
        gee(
            "o ~ top", data.assign(top=(data.o > 1) & (data.arm == 1)), Ordinal()
        ).test_proportional_odds()
    with refused("Name one", "'o', 'b'"):
        gee(["o ~ x", "b ~ x"], data, Ordinal()).test_proportional_odds()


def test_what_gee2_cannot_fit():
    def gee2(formulas, family=None, structure=None, scale=None, **options):
        return VectorGEE2.from_formula(formulas, study(), family, structure, **options).fit(scale)

    with refused("Did you mean 'gaussian'"):
        gee2(["y ~ x", "p ~ x"], working="gausian")
    with refused("Autoregressive", "cov_struct.Correlation"):
        gee2("y ~ x", None, "ar1", **LONG)
    with refused("ordinal component 'o'", "VectorGEE"):
        gee2(["y ~ x", "o ~ x"], {"o": Ordinal()})
    with refused("binary component 'b'", "scale"):
        gee2(["y ~ x", "b ~ x"], {"b": F.Binomial()}, scale="X2")
    with refused("No cluster has a pair"):
        gee2("y ~ x")
    with refused("'common'", "distinct times"):
        gee2("y ~ x", None, "exchangeable", working="common", groups="id", time="ward")


def long_data(clusters, rows, distinct=False):
    rng, size = np.random.default_rng(0), clusters * rows
    row = np.arange(size)
    return pd.DataFrame(
        {"id": row // rows, "t": row if distinct else row % rows, "y": rng.normal(size=size)}
    )


# name: (clusters, rows, whether all times differ, formula, structure, words)
TOO_LARGE = {
    "POSITIONS": (10_000, 5, True, "y ~ 1", "unstructured", ["50,000", "Autoregressive"]),
    "DENSE_CELLS": (2, 20_000, False, "y ~ 1", cs.Spatial(["t", "y"]), ["20,000", "Exchangeable"]),
    "PAIRS_IN_CLUSTER": (2, 20_000, False, "y ~ 1", cs.Correlation("1"), ["Exchangeable"]),
    "PAIRS": (1_700, 490, False, "y ~ 1", cs.Correlation("1"), ["Exchangeable"]),
    "ASSOCIATION_PARAMETERS": (300, 200, True, "y ~ 1", cs.Correlation(), ["`pair`", "'lag'"]),
    "GEE2_EQUATIONS": (20, 300, False, "y ~ 1", cs.Correlation("1"), ["VectorGEE"]),
    "COLUMNS": (20_000, 2, False, "y ~ C(id)", None, ["'y'", "20,000 levels", "`groups`"]),
    "COLUMNS in a product": (200, 200, False, "y ~ C(id):C(t)", None, ["'y'", "interaction"]),
    "COLUMNS in logits": (500, 90, False, "t ~ C(id)", None, ["'t'", "44,500"]),
    "CATEGORIES": (2, 20_000, False, "t ~ 1", None, ["'t'", "20,000 levels"]),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_limits_are_refused_before_memory_is_taken(name):
    clusters, rows, distinct, formula, structure, words = TOO_LARGE[name]
    data, cls = long_data(clusters, rows, distinct), VectorGEE2 if "GEE2" in name else VectorGEE
    family = Nominal() if formula.startswith("t") else None
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{getattr(_limits, name.split()[0]):,}") as error:
            cls.from_formula(formula, data, family, structure, **LONG)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert all(word in str(error.value) for word in words), error.value
    assert peak < 40e6 + 200 * len(data)


def test_too_many_columns_in_an_array():
    with refused("'y'", f"{_limits.COLUMNS:,} columns"):
        VectorGEE(np.arange(3.0), np.ones((3, _limits.COLUMNS + 1)))
