"""A joint sandwich covariance for models that are already fitted."""

from .api import robust_cov
from .equations import EstimatingEquations

__all__ = ["EstimatingEquations", "robust_cov"]
