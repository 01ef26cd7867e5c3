import os
from pathlib import Path

import pandas as pd
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def reference():
    """Loads a data set that belongs to others, and so is not in the repository."""

    def load(name):
        folder = os.environ.get("VECGEE_REFERENCE_DATA")
        if not folder or not Path(folder, f"{name}.csv").exists():
            pytest.skip(f"set VECGEE_REFERENCE_DATA to a folder that has {name}.csv")
        return pd.read_csv(Path(folder, f"{name}.csv"))

    return load
