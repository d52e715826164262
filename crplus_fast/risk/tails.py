"""The tails of several loss distributions on one plot."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from crplus_fast.conventions import TAIL
from crplus_fast.display import BLUE, GREEN, INK, ORANGE, PURPLE
from crplus_fast.risk.distribution import LossDistribution
from crplus_fast.risk.plots import loss_axis, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Enough for all the rows of `crplus compare`.
_COLOURS = ["#7d8590", BLUE, ORANGE, GREEN, PURPLE, "#56b4e9", "#c9a400", "#8c564b", "#c0392b"]
_COLOURS += ["#2d1e8f", "#ff7fbf", "#7fbf00"]


def draw_tails(
    axes: Axes,
    distributions: Mapping[str, LossDistribution],
    levels: Sequence[float],
    quantiles: Mapping[str, Callable[[float], float]] | None = None,
) -> None:
    """Draw P(L > loss) on a log scale, to a tenth of the least tail among `levels`.

    A model has one colour, and is dashed under Bernoulli defaults. Each of `quantiles` is the
    quantile function of a continuous distribution, and is dotted.
    """
    floor = max((1 - max(levels, default=0.999)) / 10, TAIL)
    outlines = {label: x._outlines.reaching(floor, 0) for label, x in distributions.items()}
    tails = np.geomspace(0.5, floor, 30)
    curves = {
        label: np.array([quantile(1 - tail) for tail in tails.tolist()])
        for label, quantile in (quantiles or {}).items()
    }
    ends = [x.end(floor) + x.unit for x in outlines.values()] + [x[-1] for x in curves.values()]
    high = 1.03 * max(ends)
    scale = loss_axis(axes, 0, high)
    palette, colours = itertools.cycle(_COLOURS), dict[int, str]()
    for label, found in distributions.items():
        outline = outlines[label]
        # Models without factors differ only in their defaults.
        key = hash((id(found.model), id(found.portfolio))) if found.model.has_factors else 0
        colour = colours[key] if key in colours else colours.setdefault(key, next(palette))
        losses = np.append(outline.losses, max(high, outline.losses[-1]))
        x, y = thinned(losses, np.append(outline.tails, 0), 0, high)
        dashes = (0, (3.5, 1.5)) if found.defaults == "bernoulli" else "-"
        y = np.maximum(y, floor / 10)
        axes.step(x / scale, y, where="post", color=colour, ls=dashes, lw=1.4, label=_plain(label))
    for label, losses in curves.items():
        axes.plot(losses / scale, tails, color=INK, ls=":", lw=1.6, label=_plain(label))
    axes.set(title="Tails, on a log scale", ylabel="P(L > loss)", yscale="log")
    axes.set_ylim(floor, 1.2)
    axes.set_yticks(10.0 ** np.arange(math.ceil(math.log10(floor) - 1e-9), 1))
    axes.minorticks_off()
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def _plain(label: str) -> str:
    """A label that matplotlib neither typesets as a formula nor leaves out of the legend."""
    return label.replace("$", r"\$").lstrip("_")
