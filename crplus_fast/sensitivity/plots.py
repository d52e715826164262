"""The plots of this package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from crplus_fast.calibration.plots import legend_below, name_rows, short
from crplus_fast.display import BLUE, INK, ORANGE, PALE, Columns, axes_or_new, money_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A tornado has at most this many inputs.
MOST_BARS = 15
#: At most this many periods are named on an axis.
_MOST_TICKS = 25
MEASURES = {"var": "VaR", "es": "ES", "economic_capital": "capital"}
TITLES = MEASURES | {"economic_capital": "Capital"}


def plot_tornado(
    bars: Sequence[tuple[str, float | None, float | None]],
    measure: str,
    level: float,
    shock: float,
    ax: Axes | None,
) -> Axes:
    """`bars` are each input's name, and the figure's changes when it is lowered and raised."""
    ax = axes_or_new(ax)
    known = [
        (short(name) + (" *" if None in (down, up) else ""), down or 0, up or 0)
        for name, down, up in bars
        if (down, up) != (None, None)
    ]
    known = sorted(known, key=lambda bar: -max(abs(bar[1]), abs(bar[2])))[:MOST_BARS]
    changes = np.array([bar[1:] for bar in known], np.float64).reshape(-1, 2)
    scale = money_axis(ax, f"Change in {MEASURES[measure]}", np.abs(changes).max(initial=0))
    # Where both shocks move the figure the same way, each bar gets half of the row.
    same = changes.prod(axis=1) > 0
    for side, (sign, colour) in enumerate(((-1, BLUE), (1, ORANGE))):
        rows, height = np.arange(len(known)) + 0.175 * sign * same, np.where(same, 0.35, 0.7)
        label = f"Input {sign * 100 * shock:+.12g}%"
        ax.barh(rows, changes[:, side] / scale, height, color=colour, label=label)
    ax.axvline(0, color=INK, lw=0.8)
    ax.use_sticky_edges = False
    name_rows(ax, [bar[0] for bar in known], most=40)
    if any(None in bar and bar[1:] != (None, None) for bar in bars):
        note = "* One of the shocks is not possible"
        ax.text(0.99, 0.01, note, transform=ax.transAxes, ha="right", va="bottom", size="small")
    ax.set_title(f"What moves the {MEASURES[measure]} at {100 * level:.12g}%")
    legend_below(ax)
    return ax


def plot_intervals(table: Columns, confidence: float, ax: Axes | None) -> Axes:
    """`table` has the attributes of `FigureInterval` as its columns."""
    ax, rows = axes_or_new(ax), np.arange(len(table["level"]))
    scale = money_axis(ax, "Loss", max(*table["upper"], *table["value"]))
    lower, upper, value, central = (
        np.array(table[name]) / scale for name in ("lower", "upper", "value", "at_estimates")
    )
    ax.barh(rows, upper - lower, 0.45, lower, color=PALE, label=f"{100 * confidence:g}% interval")
    ax.plot(central, rows, "o", color=BLUE, label="At the estimates")
    ax.plot(value, rows, "|", color=ORANGE, ms=16, mew=2, label="As given")
    pairs = zip(table["measure"], table["level"], strict=True)
    name_rows(ax, [f"{TITLES[measure]} {100 * level:.12g}%" for measure, level in pairs])
    ax.set_xlim(left=0)
    ax.set_title("The figures with uncertain parameters")
    legend_below(ax)
    return ax


def plot_percentiles(table: Columns, ax: Axes | None) -> Axes:
    """A line spans the probability of the outcome itself, which is large for a few defaults."""
    ax, places = axes_or_new(ax), {x: k for k, x in enumerate(dict.fromkeys(table["period"]))}
    x = np.array([places[period] for period in table["period"]], np.float64)
    top, bottom = 100 * np.array(table["percentile"]), 100 - 100 * np.array(table["at_least"])
    for measure, colour in (("loss", ORANGE), ("defaults", BLUE)):
        if (own := np.array(table["measure"]) == measure).any():
            ax.vlines(x[own], bottom[own], top[own], color=colour, lw=2, alpha=0.4)
            ax.plot(x[own], top[own], "o", color=colour, ms=4, label=measure.capitalize())
    step = -(-len(places) // _MOST_TICKS)
    names = [short(period, 12) for period in places][::step]
    ax.set_xticks(range(0, len(places), step), names, rotation=90, parse_math=False)
    ax.set(xlim=(-0.7, len(places) - 0.3), ylim=(-3, 103), ylabel="Percentile of the model")
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.set_title("Where each outcome lies in the model")
    if len(set(table["measure"])) > 1:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
