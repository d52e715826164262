"""The plots of estimates and fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crplus_fast._typing import Floats
from crplus_fast.display import BLUE, INK, ORANGE, PALE, Columns, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A plot names at most this many sectors.
MOST_SECTORS = 30
#: Of a larger matrix, about this many covariances are drawn.
_MOST_POINTS = 2_000


def plot_variances(table: Columns, confidence: float, ax: Axes | None) -> Axes:
    """`table` has the attributes of `CountEstimate` as its columns."""
    ax, names = axes_or_new(ax), table["sector"][:MOST_SECTORS]
    lower, upper, variance, moments = (
        np.array(table[name][:MOST_SECTORS], np.float64)
        for name in ("variance_lower", "variance_upper", "variance", "moment_variance")
    )
    # One wide interval must not squeeze all the estimates into a corner.
    highest = max(variance.max(), moments.max(), 0.01)
    end = 1.05 * min(np.nanmax([*upper, highest]), 4 * highest)
    rows, width = np.arange(len(names)), np.fmin(upper, end) - lower
    ax.barh(rows, width, 0.45, lower, color=PALE, label=f"{100 * confidence:g}% interval")
    ax.plot(variance, rows, "o", color=BLUE, label="Likelihood")
    ax.plot(moments, rows, "x", color=ORANGE, label="Moments")
    beyond = rows[~(upper <= end)]
    ax.plot(np.full(len(beyond), end), beyond, ">", color=PALE, ms=10, clip_on=False)
    name_rows(ax, names)
    ax.set(xlim=(-0.02 * end, end), xlabel="Variance of the factor")
    first = f", for the first {len(names)}" if len(names) < len(table["sector"]) else ""
    ax.set_title(f"Variances from default counts{first}")
    legend_below(ax)
    return ax


def plot_fit(target: Floats, fitted: Floats, model: str, ax: Axes | None) -> Axes:
    """A perfect fit lies on the diagonal."""
    ax, pairs = axes_or_new(ax), np.triu_indices(len(target), 1)
    step = len(pairs[0]) // _MOST_POINTS + 1
    ax.axline((0, 0), slope=1, color=INK, lw=0.8)
    ax.plot(np.diag(target), np.diag(fitted), "s", color=ORANGE, ms=4, label="Variances")
    ax.plot(
        target[pairs][::step], fitted[pairs][::step], "o", color=BLUE, ms=4, label="Covariances"
    )
    ax.set(xlabel="In the matrix", ylabel="In the model")
    ax.set_title(f"The fit of {model}")
    legend_below(ax)
    return ax


def name_rows(ax: Axes, names: Sequence[str], most: int = 32) -> None:
    """Name the rows from the top. A dollar sign in a name starts no formula."""
    ax.set_yticks(range(len(names)), [short(x, most) for x in names], parse_math=False)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.grid(False, axis="y")


def legend_below(ax: Axes) -> None:
    """In one line under the axis label, whatever the height of the plot."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.get_figure().figure, y=-30, units="points")  # type: ignore[union-attr]
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=3, frameon=False
    )


def short(name: str, most: int = 32) -> str:
    """A user's text on one line, and short enough for an axis."""
    text = "".join(x if x.isprintable() else " " for x in name)
    return text if len(text) <= most else text[: most - 1] + "…"
