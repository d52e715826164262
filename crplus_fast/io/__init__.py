"""Reading the files that risk teams have, and writing results. Importing this loads polars."""

from .names import match_sectors
from .observations import (
    DefaultCounts,
    Figure,
    TimeSeries,
    read_default_counts,
    read_distribution,
    read_figures,
    read_time_series,
)
from .options import ReadOptions
from .parameters import (
    Ratings,
    SectorTable,
    Shock,
    read_covariance,
    read_ratings,
    read_sectors,
    read_shocks,
)
from .portfolio import read_portfolio
from .reading import Reading
from .writing import check_outputs, write_all, write_table, write_text

__all__ = [
    "DefaultCounts",
    "Figure",
    "Ratings",
    "ReadOptions",
    "Reading",
    "SectorTable",
    "Shock",
    "TimeSeries",
    "check_outputs",
    "match_sectors",
    "read_covariance",
    "read_default_counts",
    "read_distribution",
    "read_figures",
    "read_portfolio",
    "read_ratings",
    "read_sectors",
    "read_shocks",
    "read_time_series",
    "write_all",
    "write_table",
    "write_text",
]
