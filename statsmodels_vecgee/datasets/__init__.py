"""Two small data sets, loaded as statsmodels' are: ``datasets.sorbinil.load_pandas().data``."""

from . import hivnet, sorbinil

__all__ = ["hivnet", "sorbinil"]
