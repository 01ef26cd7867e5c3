"""Formulas and arguments as analysts write them, against statsmodels' own GLM."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from cases_support import LONG, F, close, fit, gee, holes, same_as_glm, same_fit, study, warns
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_vecgee import VectorGEE

RIGHT = [
    "1",
    "0 + g",
    "g * x",
    "g:x",
    "g / x",
    "(x + z + g) ** 2",
    "C(t) * g",
    "0 + C(arm):g",
    "C(g, Sum)",
    "C(g, Helmert) * x",
    "C(t, Poly)",
    "C(t, Diff)",
    "C(g, Treatment('c'))",
    "C(g, levels=['c', 'a', 'b'])",
    "C(g, [[1, 0], [0, 1], [2, 2]])",
    "I(g == 'a')",
    "I(g.isin(['a', 'x ~ z + 1']))",
    "g.str.upper()",
    "np.where(g == 'b', x, 0)",
    "pd.cut(z, [1, 2, 3])",
    "I(x > 0):z",
    "np.column_stack([x, z])",
    "cc(z, df=3) - 1",
    "te(cr(x, df=3), cr(z, df=3), constraints='center')",
    "bs(x, df=4):C(arm)",
    "scale(x, ddof=1)",
    "x +\n z",
]


@pytest.mark.parametrize("right", RIGHT)
def test_formulas_mean_what_they_do_in_glm(right):
    data = study()
    found = gee(f"n ~ {right}", data, F.Poisson())
    glm = same_as_glm(found, smf.glm(f"n ~ {right}", data, family=F.Poisson()), "n:")
    new = data.iloc[[7, 3, 100]]
    close(found.predict(new).n, glm.predict(new))
    close(found.get_prediction(new).se_mean.n, glm.get_prediction(new).se_mean)
    close(found.predict(new.iloc[:1]).n, glm.predict(new).iloc[:1])
    assert found.predict(new.iloc[:0]).shape == (0, 1)


def test_the_callers_names():
    data, cut, table, knots = study(), 0.2, pd.Series({"a": 1.0, "b": 4.0, "c": 2.0}), [2.0]

    def hinge(v):
        return np.maximum(v - cut, 0)

    right = "hinge(x) + I(x > cut) + g.map(table) + bs(z, knots=knots)"
    found = VectorGEE.from_formula(f"y ~ {right}", data).fit()
    glm = same_as_glm(found, smf.glm(f"y ~ {right}", data), "y:")
    new = data.iloc[5:8]
    expected = glm.predict(new)
    knots[0], table["a"] = 2.5, 9.0
    close(found.predict(new).y, expected)
    close(found.predict(new.assign(cut=5.0)).y, expected)


def test_names_inside_lambdas_and_comprehensions():
    data, power = study(), 2
    expected = gee(f"y ~ I(z ** {power})", data)
    same_fit(gee("y ~ z.apply(lambda x: np.power(x, power))", holes(data, "x")), expected)
    same_fit(gee("y ~ np.array([x ** power for x in z])", holes(data, "x")), expected)


def test_columns_named_like_patsys_functions():
    data = study()
    odd = data.rename(columns={"x": "C", "z": "I", "arm": "center"})
    found = gee("y ~ C(g) + I(C * C) + I + center(C) + center", odd)
    same_fit(found, gee("y ~ C(g) + I(x * x) + z + center(x) + arm", data))


def test_a_variable_outside_the_data():
    data = study().sample(frac=1, random_state=0)
    expected, rest = gee("b ~ center(z) * x", data, F.Binomial()), data.drop(columns="z")
    for z in (data.z.to_numpy(), data.z.sort_index()):
        found = gee("b ~ center(z) * x", rest, F.Binomial())
        same_fit(found, expected)
        effects = found.get_margeff().params
        close(effects, expected.get_margeff().params[effects.index])
        assert len(effects) == 2 and len(z) == len(rest)
        close(found.predict(data.iloc[:4]), expected.predict(data.iloc[:4]))
        with pytest.raises(ValueError, match="'z' was a variable outside the data"):
            found.predict(rest.iloc[::-1])


def test_subset():
    data = study().sample(frac=1, random_state=0)
    keep, outside = data.arm == 1, data.z
    expected = gee("y ~ center(x) + z", data[keep], None, "ar1", **LONG)
    for subset in (keep, keep.to_numpy(), data.index[keep]):
        found = gee(
            "y ~ center(x) + outside", data, None, "ar1", groups=data.id, time="t", subset=subset
        )
        same_fit(found, expected)
    assert len(outside) > found.nobs


def test_subset_of_a_dict():
    data = study()
    keep = (data.arm == 1).to_numpy()
    same_fit(gee("y ~ x", data.to_dict("list"), subset=keep), gee("y ~ x", data[keep]))


def test_series_arguments_are_matched_by_label():
    data = study().assign(w=lambda d: 1 + d.id % 3)
    names = {"groups": "id", "time": "t", "offset": "x", "var_weights": "z", "weights": "w"}
    other = data.sample(frac=1, random_state=0)
    expected = gee("y ~ g", data, None, "ar1", **names)
    same_fit(gee("y ~ g", data, None, "ar1", **{k: other[c] for k, c in names.items()}), expected)
    by_cluster = data.groupby("id").w.first().iloc[::-1]
    same_fit(gee("y ~ g", data, None, "ar1", **names | {"weights": by_cluster}), expected)
    with pytest.raises(ValueError, match="`weights` has a value for each cluster.*lacks cluster 0"):
        gee("y ~ g", data, weights=by_cluster.rename(lambda j: j + 1), **LONG)
    with pytest.raises(ValueError, match="index of `groups` does not match"):
        gee("y ~ g", data, groups=data.id.rename(lambda j: j + 1).rename("id"))


def test_pandas_arrays_are_matched_by_label():
    data = study().assign(const=1.0)
    other, columns = data.sample(frac=1, random_state=0), ["const", "x"]
    expected = VectorGEE(data[["y", "p"]], data[columns], offset={"p": data.z}).fit()
    found = VectorGEE(
        data[["y", "p"]],
        [other[columns], data[columns]],
        offset=other[["z"]].set_axis(["p"], axis=1),
    ).fit()
    same_fit(found, expected)
    close(
        found.predict([data[columns], other[columns[::-1]]], offset={"p": other.z}),
        expected.fittedvalues,
    )
    close(found.predict(data.loc[3, columns], offset={"p": data.z[3]}), found.fittedvalues[3:4])


def test_prediction_refuses_other_columns():
    data = study().assign(const=1.0, x1=lambda d: d.x, x2=lambda d: d.z, x3=lambda d: d.p)
    found = VectorGEE(data[["y", "p"]], data[["const", "x1", "x2"]]).fit()
    for new in (data[["const", "x2", "x3"]], np.ones((4, 2))):
        with pytest.raises(ValueError, match="'y'.*must have the columns 'const', 'x1', 'x2'"):
            found.predict(new)
    with pytest.raises(ValueError, match="'p': `exog` has 5 rows"):
        found.predict([np.ones((4, 3)), np.ones((5, 3))])


def test_a_comparison_does_not_hide_a_missing_value():
    data = holes(study(), "xgz")
    for right, needed in [
        ("I(x > 0)", "x"),
        ("I(g == 'a')", "g"),
        ("np.where(x > 0, 1, 0)", "x"),
        ("I(z.fillna(0) * (x > 0))", "x"),
        ("np.where(g == 'a', 1, 0)", "g"),
    ]:
        expected = gee(f"y ~ {right}", data.dropna(subset=needed))
        same_fit(gee(f"y ~ {right}", data), expected)
        same_fit(gee(f"y ~ {right}", data.convert_dtypes()), expected)


@pytest.mark.parametrize(
    "term",
    [
        "np.where(arm == 1, dose, 0)",
        "dose.fillna(0)",
        "np.nan_to_num(dose)",
        "np.where(np.isnan(dose), 0, dose)",
        "np.fmax(dose, 0)",
    ],
)
def test_code_that_fills_missing_values_keeps_the_rows(term):
    data = study().assign(dose=lambda d: d.z.where(d.arm == 1))
    same_fit(gee(f"y ~ {term}", data), gee("y ~ I(z * arm)", data))


@pytest.mark.parametrize("term", ["np.log(x)", "center(np.log(x))"])
def test_a_transform_that_makes_nan_says_so(term):
    data = study()
    with warns(ValueWarning, f"{term} is NaN in {(data.x < 0).sum()} rows"):
        found = gee([f"y ~ {term}", "p ~ z"], data, missing="drop")
    same_fit(found, gee([f"y ~ {term}", "p ~ z"], data[data.x > 0]))


def test_a_stateful_response():
    data = holes(study(), "y")
    same_as_glm(
        gee({"y": "standardize(y) ~ x"}, data), smf.glm("standardize(y) ~ x", data.dropna()), "y:"
    )


@pytest.mark.parametrize("term", ["center(x)", "bs(x, df=4)", "g", "C(g, Sum)", "g:center(x)"])
def test_a_shared_term_means_one_thing_in_all_components(term):
    data = study()
    data["y"] = data.y.where((data.g != "a") & (data.x > -0.5))
    found = gee([f"y ~ {term}", f"p ~ {term}"], data, shared=[term])
    x = np.asarray(patsy.dmatrix(term, data))
    rows = np.block([[x[:, :1], 0 * x[:, :1], x[:, 1:]], [0 * x[:, :1], x[:, :1], x[:, 1:]]])
    y, weight = np.r_[data.y, data.p], np.repeat(found.scale.to_numpy() ** -0.5, len(data))
    seen = ~np.isnan(y)
    beta = np.linalg.lstsq((rows * weight[:, None])[seen], (y * weight)[seen], rcond=None)[0]
    close(found.params[["y:Intercept", "p:Intercept"]], beta[:2])
    close(found.params.drop(["y:Intercept", "p:Intercept"]), beta[2:])


def test_a_shared_term_may_use_either_quotes():
    data = holes(study(), "y", 0.4)
    formulas = [f"{y} ~ center(Q('x'))" for y in "yp"]
    same_fit(
        gee(formulas, data, shared=['center(Q("x"))']),
        gee(formulas, data, shared=["center(Q('x'))"]),
    )


def test_prediction_for_awkward_new_data():
    data = study().assign(flag=lambda d: d.z > 2)
    found = fit("categorical", data, "x + g + C(t) + flag + arm")
    expected = found.fittedvalues.iloc[:3]
    new = data.iloc[:3]
    for odd in (
        new.astype({"t": float, "flag": int, "arm": bool}),
        new.assign(g=pd.Categorical(new.g, ["zz", "c", "b", "a"])),
        new[["arm", "flag", "t", "g", "x"]].to_dict("list"),
    ):
        close(found.predict(odd), expected)
    close(found.predict(data.iloc[1]), expected[1:2])
    close(found.predict(data.iloc[1].to_dict()), expected[1:2])
    close(found.predict(new.assign(g=[None, *new.g[1:]])), expected.drop(0).reindex(range(3)))
    assert found.get_prediction(new.assign(x=np.nan)).summary_frame().isna().all(axis=None)
    with pytest.raises(ValueError, match="'o': g has the level 'A' in row 0.*'a', 'b', 'c'"):
        found.predict(new.assign(g="A"))
    with pytest.raises(ValueError, match="'o': x must be numeric, but holds 'n/a'"):
        found.predict(new.assign(x="n/a"))
    with pytest.raises(ValueError, match="'o': x is inf in row 0"):
        found.predict(new.assign(x=np.inf))


def test_prediction_beyond_one_components_spline():
    data = study()
    data["y"] = data.y.where(data.x < 1)
    found = gee(["y ~ bs(x, df=4)", "p ~ bs(x, df=4)"], data)
    with warns(ValueWarning, "Component 'y': bs(x, df=4) is defined from"):
        close(found.predict(data), found.fittedvalues)
    with warns(ValueWarning, "so the 1 rows beyond get NaN"):
        assert found.predict({"x": 1.5}).isna().to_numpy().tolist() == [[True, False]]


def test_marginal_effects_follow_the_predictions():
    data = holes(study(), "bo")
    right = "center(x) * g + np.log(z) + I(x ** 2)"
    for name in ("kronecker", "categorical"):
        found = fit(name, data, right)
        effects, used = found.get_margeff().params, found.fittedvalues.notna()
        for label, low, high, width in [
            ("x", {"x": data.x - 1e-5}, {"x": data.x + 1e-5}, 2e-5),
            ("z", {"z": data.z - 1e-5}, {"z": data.z + 1e-5}, 2e-5),
            ("g[T.c]", {"g": "a"}, {"g": "c"}, 1),
        ]:
            change = found.predict(data.assign(**high)) - found.predict(data.assign(**low))
            close(effects[[f"{y}:{label}" for y in change]], change[used].mean() / width, 1e-5)


def test_marginal_effects_of_a_skewed_variable_and_a_kink():
    data = study().assign(income=lambda d: np.round(np.exp(4 * d.x)))
    found = gee("b ~ np.log(income + 1) + np.maximum(z - 2, 0)", data, F.Binomial())
    slope, beta = found.fittedvalues.b * (1 - found.fittedvalues.b), found.params.to_numpy()
    wanted = [beta[1] * (slope / (data.income + 1)).mean(), beta[2] * (slope * (data.z > 2)).mean()]
    close(found.get_margeff().params, wanted)


@pytest.mark.parametrize(
    ("right", "shared", "factor"),
    [("g * x", "x", "g"), ("g", "Intercept", "g"), ("center(x)", "Intercept", "center(x)")],
)
def test_a_shared_coefficient_beside_factors_that_are_coded_apart(right, shared, factor):
    data, formulas = study(), [f"y ~ {right}", f"p ~ {right}"]
    gaps = data.assign(y=data.y.where(data.g != "a"))
    with warns(ValueWarning, f"centre of {factor} from its own observed rows"):
        gee(formulas, gaps, shared=[shared])
    assert gee(formulas, data, shared=[shared]).converged


def test_a_named_reference_level_makes_a_shared_coefficient_mean_one_thing():
    data = study().assign(y=lambda d: d.y.where(d.g != "a"))
    named = gee([f"{y} ~ C(g, Treatment('b')) * x" for y in "yp"], data, shared=["x"])
    first = data.assign(g=pd.Categorical(data.g, ["b", "a", "c"]))
    same_fit(named, gee(["y ~ g * x", "p ~ g * x"], first, shared=["x"]))
