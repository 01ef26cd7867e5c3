"""Reading a data set that ships with the package."""

from importlib import resources
from typing import Any

import pandas as pd
from statsmodels.datasets.utils import Dataset


def read(name: str) -> pd.DataFrame:
    with resources.files(__package__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def dataset(data: pd.DataFrame, endog: list[str], exog: list[str]) -> Any:
    return Dataset(
        data=data,
        names=list(data),
        endog=data[endog],
        exog=data[exog],
        endog_name=endog,
        exog_name=exog,
    )
