"""Estimating the models' parameters from data, and comparing the models on one book."""

from .fit import Fit
from .fitting import fit_covariance

__all__ = ["Fit", "fit_covariance"]
