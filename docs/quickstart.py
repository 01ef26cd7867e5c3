import statsmodels.api as sm

from statsmodels_vecgee import VectorGEE

data = sm.datasets.randhie.load_pandas().data
data["poor_health"] = data["hlthf"] + data["hlthp"]

results = VectorGEE.from_formula(
    {
        "visits": "mdvis ~ lncoins + idp",
        "poor_health": "poor_health ~ lncoins + idp",
        "diseases": "disea ~ lncoins + idp",
    },
    data,
    family=[sm.families.Poisson(), sm.families.Binomial(), sm.families.Gaussian()],
    cov_struct="unstructured",
).fit(scale={"visits": "X2"})

print(results.summary())
test = results.f_test("visits:lncoins = 0, poor_health:lncoins = 0, diseases:lncoins = 0")
print(f"No effect of coinsurance on any outcome: F = {test.fvalue:.1f}, p = {test.pvalue:.1e}")
