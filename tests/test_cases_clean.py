"""Awkward data get the answer that clean data get."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from cases_support import (
    FAMILY,
    GROUPED,
    LONG,
    MODELS,
    F,
    build,
    close,
    fit,
    gee,
    holes,
    same_as_glm,
    same_fit,
    study,
    warns,
)
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_vecgee import VectorGEE
from statsmodels_vecgee import cov_struct as cs

INDEXES = {
    "duplicated": lambda n: pd.Index(np.arange(n) % 7),
    "text": lambda n: pd.Index([f"row {j}" for j in range(n)]),
    "dates": lambda n: pd.date_range("2001-01-01", periods=n)[::-1],
    "levels": lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, np.arange(n) % 5]),
}


def design(data):
    return pd.DataFrame({"const": 1.0, "x": data.x, "z": data.z})


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("name", ["kronecker", "categorical"])
def test_any_index_and_order(name, index):
    data = holes(study(), "yo")
    order = np.random.default_rng(0).permutation(len(data))
    odd = data.iloc[order].set_axis(INDEXES[index](len(data)))
    found, clean = fit(name, odd), fit(name, data)
    same_fit(found, clean)
    for rows in (
        lambda r, _: r.fittedvalues,
        lambda r, _: r.resid_response,
        lambda r, _: r.resid_pearson,
        lambda r, _: r.predict(which="linear"),
        lambda r, _: r.get_prediction().summary_frame(),
        lambda r, new: r.predict(new),
        lambda r, new: r.get_prediction(new).se_mean,
    ):
        assert rows(found, odd).index.equals(odd.index)
        close(rows(found, odd), rows(clean, data).iloc[order])
    close(found.get_margeff().bse, clean.get_margeff().bse)
    close(np.sort(found.get_influence().leverage), np.sort(clean.get_influence().leverage))


@pytest.mark.parametrize("index", INDEXES)
def test_any_index_for_arrays(index):
    data = holes(study(), "y")
    odd = data.sample(frac=1, random_state=0).set_axis(INDEXES[index](len(data)))
    found, clean = (
        VectorGEE(d[["y", "p"]], design(d), None, cs.Kronecker(), groups=d.id, time=d.t).fit()
        for d in (odd, data)
    )
    same_fit(found, clean)
    assert found.fittedvalues.index.equals(odd.index)
    close(found.fittedvalues + found.resid_response, odd[["y", "p"]])


IDS = {
    "text": lambda s: "patient " + s.astype(str),
    "string": lambda s: s.astype("string"),
    "unused levels": lambda s: pd.Categorical(s, np.arange(500)[::-1]),
    "floats": lambda s: s / 7 - 3,
    "huge": lambda s: s + 10**18,
    "huge and nullable": lambda s: (s + 10**18).astype("Int64"),
    "unsigned": lambda s: s.to_numpy().astype(np.uint64) + np.uint64(2**63 + 5),
    "beyond 64 bits": lambda s: pd.Series([10**30 + int(j) for j in s], dtype=object),
    "mixed": lambda s: pd.Series([j if j % 2 else f"s{j}" for j in s], dtype=object),
    "dates": lambda s: pd.Timestamp("2020-01-01") + pd.to_timedelta(s, "D"),
    "tuples": lambda s: pd.Series([(j % 4, j // 4) for j in s]),
}


@pytest.mark.parametrize("kind", IDS)
def test_group_ids(kind):
    data = study()
    odd, clean = data.assign(id=IDS[kind](data.id)), fit("ar1", data)
    found = fit("ar1", odd)
    same_fit(found, clean)
    assert set(found.get_influence().leverage.index) == set(odd.id)
    arrays = VectorGEE(data.n, design(data), F.Poisson(), "ar1", groups=odd.id.to_numpy()).fit()
    same_fit(arrays, fit("ar1", data, "x + z"))


def test_groups_from_several_columns_or_the_index():
    data = study().assign(site=lambda d: d.id % 4, number=lambda d: d.id // 4)
    clean, pair = fit("ar1", data), ["site", "number"]
    for groups in (
        pair,
        data[pair],
        data[pair].to_numpy(),
        data.id.tolist(),
        [data.site, "number"],
    ):
        same_fit(fit("ar1", data, groups=groups), clean)
    same_fit(fit("ar1", data.set_index(["id", "t"])), clean)


TIMES = {
    "months": lambda t: 6 * t,
    "years": lambda t: 1999.0 + t,
    "tenths": lambda t: 0.1 * t + 0.2,
    "float32": lambda t: (0.1 * t + 0.7).astype(np.float32),
    "weeks": lambda t: pd.Timestamp("2020-02-20") + pd.to_timedelta(7 * t, "D"),
    "month ends": lambda t: pd.to_datetime(["2021-01-31", "2021-02-28", "2021-03-31"])[t],
    "summer time": lambda t: pd.date_range("2021-03-27", periods=3, tz="Europe/Berlin")[t],
    "date objects": lambda t: pd.date_range("2021-01-01", periods=3).date[t],
    "periods": lambda t: pd.period_range("2020Q4", periods=3, freq="Q")[t],
    "durations": lambda t: pd.to_timedelta(t, "h"),
    "ordered": lambda t: pd.Categorical.from_codes(t, ["pre", "mid", "end"], ordered=True),
    "categories of numbers": lambda t: pd.Categorical(5 * t, [10, 0, 5]),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("name", ["ar1", "stationary", "nonstationary"])
def test_times(name, kind):
    data = holes(study(), "nyp").sample(frac=1, random_state=0)
    found, clean = fit(name, data.assign(t=TIMES[kind](data.t.to_numpy()))), fit(name, data)
    close(found.params, clean.params)
    close(found.bse, clean.bse)
    close(found.corr, clean.corr)
    assert "Structure" in found.summary().as_text()


BINARY = {
    "bool": (lambda b: b == 1, None),
    "boolean": (lambda b: (b == 1).astype("boolean"), None),
    "object": (lambda b: (b == 1).astype(object), None),
    "bools listed backwards": (lambda b: pd.Categorical(b == 1, [True, False]), None),
    "text": (lambda b: b.map({0: "alive", 1: "dead"}), "dead"),
    "string": (lambda b: b.map({0: "no", 1: "yes"}).astype("string"), "yes"),
    "category": (lambda b: pd.Categorical.from_codes(b, ["well", "ill", "unused"]), "ill"),
}


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("kind", BINARY)
def test_binary_responses(kind, missing):
    data, (convert, event) = study(), BINARY[kind]
    odd = data.assign(b=convert(data.b))
    if missing:
        data, odd = holes(data, "b"), holes(odd, "b")
    clean, found = fit("odds ratio", data, "x + z"), fit("odds ratio", odd, "x + z")
    same_fit(found, clean)
    arrays = VectorGEE(
        odd[["b", "d"]],
        design(odd),
        F.Binomial(),
        cs.OddsRatio("same_time"),
        groups=odd.id,
        time=odd.t,
    ).fit()
    same_fit(arrays, clean)
    for results in (found, arrays):
        assert (f"event {event!r}" in results.summary().as_text()) == (event is not None)


def _objects(data):
    return data.astype(object).where(data.notna(), None)


def _arrow(data):
    pytest.importorskip("pyarrow")
    return data.convert_dtypes(dtype_backend="pyarrow")


def _polars(data):
    columns = {name: column.tolist() for name, column in _objects(data.convert_dtypes()).items()}
    return pytest.importorskip("polars").DataFrame(columns)


FRAMES = {
    "nullable": pd.DataFrame.convert_dtypes,
    "objects": _objects,
    "objects with NA": lambda data: data.convert_dtypes().astype(object),
    "arrow": _arrow,
    "polars": _polars,
    "lazy polars": lambda data: _polars(data).lazy(),
    "arrow table": lambda data: pytest.importorskip("pyarrow").table(data),
    "dict of lists": lambda data: data.to_dict("list"),
    "records": lambda data: data.to_records(index=False),
}


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("name", ["kronecker", "categorical"])
def test_column_types(name, kind):
    data = holes(study().assign(flag=lambda d: d.z > 2), [*"xgybomn", "flag", "arm"], 0.02)
    odd, right = FRAMES[kind](data), "center(x) + g + np.log(n + 1) + flag + C(arm)"
    found, clean = fit(name, odd, right), fit(name, data, right)
    same_fit(found, clean)
    close(found.predict(odd), clean.predict(data))
    close(found.get_margeff().params, clean.get_margeff().params)


@pytest.mark.parametrize("kind", ["nullable", "objects", "objects with NA", "arrow", "polars"])
def test_column_types_for_arrays(kind):
    data = holes(study().assign(one=1), "xynz", 0.05)[["y", "n", "one", "x", "z", "id"]]
    found, clean = (
        VectorGEE(
            d[["y", "n"]],
            d[["one", "x"]],
            [F.Gaussian(), F.Poisson()],
            "exchangeable",
            groups=d["id"],
            exposure={"n": d["z"]},
        ).fit()
        for d in (FRAMES[kind](data), data)
    )
    same_fit(found, clean)


def test_small_types_do_not_overflow_or_round():
    data = study().assign(k=lambda d: (d.z * 40).astype(np.int8))
    small = data.astype({"x": np.float32, "y": np.float32, "n": np.uint8, "id": np.int8})
    right = "x + I(k * k)"
    same_fit(
        fit("exchangeable", small, right),
        fit("exchangeable", small.astype(dict.fromkeys(["x", "y", "n", "id", "k"], float)), right),
    )


def test_masked_arrays():
    data = holes(study(), "yxz")
    given = [data[["y", "p"]], design(data)[["const", "x"]], data[["z", "z"]]]
    masked = [np.ma.array(one.fillna(-999).to_numpy(), mask=one.isna().to_numpy()) for one in given]
    found, clean = (
        VectorGEE(y, x, offset=offset).fit()
        for y, x, offset in (masked, [one.to_numpy() for one in given])
    )
    same_fit(found, clean)


def test_nan_removes_only_the_cells_that_need_it():
    data = holes(study(), "zp", 0.3)
    found = gee(["y ~ x", "n ~ x + z"], data, {"n": F.Poisson()})
    same_as_glm(found, smf.glm("y ~ x", data), "y:")
    same_as_glm(found, smf.glm("n ~ x + z", data, family=F.Poisson()), "n:")
    assert found.nobs == len(data)
    assert found.fittedvalues.n.isna().equals(data.z.isna())
    dropped = gee(["y ~ x", "n ~ x + z"], data, {"n": F.Poisson()}, missing="drop")
    same_as_glm(dropped, smf.glm("y ~ x", data.dropna(subset="z")), "y:")


@pytest.mark.parametrize(
    "term",
    [
        "center(z)",
        "standardize(z)",
        "bs(z, df=4)",
        "cr(z, df=3, constraints='center')",
        "center(z):g",
        "I(center(z) ** 2)",
        "standardize(center(np.log(z)))",
    ],
)
def test_nan_under_a_stateful_transform(term):
    data = holes(study(), "zy")
    found = gee([f"y ~ {term}", "p ~ x"], data)
    kept = data.dropna(subset=["z", "y"])
    glm = same_as_glm(found, smf.glm(f"y ~ {term}", kept), "y:")
    close(found.predict(kept.iloc[:9]).y, glm.predict(kept.iloc[:9]))
    assert found.fittedvalues.p.notna().all()


@pytest.mark.parametrize("what", ["offset", "exposure", "var_weights"])
def test_nan_in_an_adjustment(what):
    data = holes(study(), "z")
    kept = data.dropna()
    for given in ("z", data.z, data.z.to_numpy()):
        found = gee(["n ~ x", "y ~ x"], data, {"n": F.Poisson()}, **{what: {"n": given}})
        glm = smf.glm("n ~ x", kept, family=F.Poisson(), **{what: kept.z})
        close(found.fittedvalues.n.dropna(), same_as_glm(found, glm, "n:").fittedvalues)
        same_as_glm(found, smf.glm("y ~ x", data), "y:")


@pytest.mark.parametrize("what", ["weights", "freq_weights"])
@pytest.mark.parametrize("absent", [np.nan, 0.0])
def test_a_cluster_without_weight_is_left_out(what, absent):
    data = study().assign(w=lambda d: np.where(d.id % 9 == 0, absent, 1 + d.id % 3))
    same_fit(fit("ar1", data, **{what: "w"}), fit("ar1", data[data.w > 0], **{what: "w"}))


@pytest.mark.parametrize("name", MODELS)
def test_frequency_weights_repeat_clusters(name):
    data = study().assign(w=lambda d: 1 + d.id % 2)
    again = pd.concat([data, data[data.w == 2].assign(id=lambda d: d.id + 1000)])
    same_fit(fit(name, data, freq_weights="w"), fit(name, again))


@pytest.mark.parametrize("name", GROUPED)
def test_empty_clusters_are_not_counted(name):
    data = study()
    empty = data.assign(**{y: data[y].where(data.id % 10 > 0) for y in FAMILY})
    found = fit(name, empty)
    assert (found.nobs, found.n_clusters) == (243, 81)
    assert found.df_resid == 81 - len(found.params)
    same_fit(found, fit(name, empty.dropna()))


def test_levels_without_observations_get_no_column():
    data = study().assign(g=lambda d: pd.Categorical(d.g, ["none", "c", "a", "b"]))
    data["y"] = data.y.where(data.g != "b")
    found = gee(["y ~ g", "p ~ g"], data)
    assert list(found.params.index) == [
        "y:Intercept",
        "y:g[T.a]",
        "p:Intercept",
        "p:g[T.a]",
        "p:g[T.b]",
    ]
    means = data.groupby("g", observed=True)[["y", "p"]].transform("mean")
    with warns(ValueWarning, "Component 'y' had no observations with g at 'b'"):
        close(found.predict(data), means)
    close(found.get_margeff().params, found.params.filter(like="g["))


@pytest.mark.parametrize("structure", ["independence", "exchangeable", "ar1"])
def test_successes_and_failures(structure):
    data = study().assign(s=lambda d: d.n, f=lambda d: d.o * d.b)
    data["trials"] = data.s + data.f
    assert (data.trials == 0).any()
    found = gee("s + f ~ x", data, F.Binomial(), structure, **LONG)
    kept = data[data.trials > 0]
    share = gee("I(s / trials) ~ x", kept, F.Binomial(), structure, var_weights="trials", **LONG)
    same_fit(found, share)
    assert found.nobs == len(kept)
    assert found.fittedvalues["s + f"].isna().equals(data.trials == 0)
    close(found.t_test("s + f:x = 0").tvalue, found.tvalues.iloc[1])


@pytest.mark.parametrize("what", ["offset", "exposure"])
def test_offsets_reach_every_mean(what):
    data = study()
    found = gee("n ~ x", data, F.Poisson(), "ar1", **LONG, **{what: "z"})
    eta = found.params.iloc[0] + found.params.iloc[1] * data.x
    mean = np.exp(eta) * (data.z if what == "exposure" else np.exp(data.z))
    x = design(data).to_numpy()[:, :2]
    arrays = VectorGEE(data.n, x, F.Poisson(), "ar1", groups=data.id, **{what: data.z}).fit()
    for values in (
        found.fittedvalues,
        found.predict(),
        found.predict(data),
        arrays.predict(),
        arrays.predict(x, **{what: data.z}),
        found.get_prediction().predicted_mean,
        found.get_prediction(data).predicted_mean,
        np.exp(found.predict(which="linear")),
    ):
        close(values.n, mean)
    close(found.get_margeff().params, found.params.iloc[1] * mean.mean())
    close(found.predict(data, **{what: int(what == "exposure")}).n, np.exp(eta))
    with pytest.raises(ValueError, match=f"'n' was fitted with an `{what}` array"):
        arrays.predict(x)
    with pytest.raises(ValueError, match="Unknown column 'z'"):
        found.predict(data[["x"]])


@pytest.mark.parametrize("name", ["kronecker", "categorical", "odds ratio", "gee2"])
def test_a_calendar_year_and_its_square(name):
    data = study().assign(z=lambda d: np.round(5 * d.z) - 10)
    right = "x + z + I(z ** 2)"
    found, clean = fit(name, data.assign(z=data.z + 2010), right), fit(name, data, right)
    close(found.tvalues.filter(like="** 2"), clean.tvalues.filter(like="** 2"))
    both = [term for term in clean.params.index if "z" in term]
    close(found.f_test(both).fvalue, clean.f_test(both).fvalue)
    close(found.score_test(both).statistic, clean.score_test(both).statistic)
    close(found.fittedvalues, clean.fittedvalues)
    close(found.get_prediction().se_mean, clean.get_prediction().se_mean)
    close(found.get_margeff().tvalues, clean.get_margeff().tvalues, rtol=1e-5)


NAMES = [
    "a b",
    "a.b",
    "a:b",
    "größe",
    "体重",
    "a-b",
    "a, b",
    "a = b",
    "5%",
    "2020",
    "a (kg)",
    "a[0]",
]


@pytest.mark.parametrize("name", NAMES)
def test_odd_names_in_hypotheses(name):
    data = study()
    expected = gee(["y ~ x", "p ~ x"], data).t_test("y:x - 2 * p:x = 0.1").tvalue
    renamed, q = data.rename(columns={"y": name, "x": name + "!"}), f'Q("{name}!")'
    found = gee([f'Q("{name}") ~ {q}', f"p ~ {q}"], renamed)
    close(found.t_test(f'Q("{name}"):{q} - 2 * p:{q} = 0.1').tvalue, expected)
    found = gee({name: "y ~ x", "p": "p ~ x"}, data)
    close(found.t_test(f"{name}:x - 2*p:x=0.1").tvalue, expected)
    exog = renamed[[name + "!"]].assign(const=1)
    found = VectorGEE(renamed[[name, "p"]], exog).fit()
    close(found.t_test(f"{name}:{name}! - 2 * p:{name}! = 0.1").tvalue, expected)


def test_hypotheses_may_be_spelt_as_in_the_formula():
    found = gee(["I(y/4) ~ I(x**2) + C(g,Treatment('b'))", "np.log(p) ~ x"], study())
    table = found.tvalues
    close(found.t_test("I(y/4):I(x**2) = 0").tvalue, table["I(y / 4):I(x ** 2)"])
    close(found.t_test('I(y/4):C(g,Treatment("b"))[T.a]').tvalue, table.iloc[1])
    close(found.t_test("np.log(p):x").tvalue, table.iloc[-1])
    with pytest.raises(ValueError, match=r"'I\(y/4\):I\(x\*\*3\)'. Did you mean 'I\(y / 4\):I"):
        found.t_test("I(y/4):I(x**3) = 0")


def test_the_model_exposes_its_names():
    model = build("kronecker", study(), "x")
    assert model.endog_names == ["y", "b"]
    assert model.exog_names == ["y:Intercept", "y:x", "b:Intercept", "b:x"]
