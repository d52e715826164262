"""Estimating the models' parameters from data, and comparing the models on one book."""

from .comparison import Comparison, compare_models, compare_shapes
from .fit import Fit
from .fitting import fit_covariance
from .history import DefaultFrequency, SeriesCovariance, default_frequency, series_covariance
from .tables import covariance_table, sector_table

__all__ = [
    "Comparison",
    "DefaultFrequency",
    "Fit",
    "SeriesCovariance",
    "compare_models",
    "compare_shapes",
    "covariance_table",
    "default_frequency",
    "fit_covariance",
    "sector_table",
    "series_covariance",
]
