"""Sector variances from the obligors' PD standard deviations (Avesani et al. 2006, VII)."""

from collections.abc import Sequence
from fractions import Fraction

from sympy import QQ
from sympy.polys.matrices import DomainMatrix

from reference.portfolio import Obligor, Portfolio

ZERO = Fraction(0)
Rows = Sequence[tuple[Obligor, Fraction]]  # each with its pd_sd


def estimate_sector_variance(
    portfolio: Portfolio, method: str = "weighted-average"
) -> dict[str, Fraction]:
    """Exact estimates. A row counts ``count`` times; a sector that cannot default gets 0.

    ``weighted-average``: (sum w sd / sum w pd)^2, the 1997 manual's rule.
    ``single-sector``: the squared mean of sd / pd over the obligors wholly in the sector.
    ``least-squares``: the v >= 0 that best solves sd^2 = pd^2 sum_k w_k^2 v_k.
    """
    if method not in ("weighted-average", "least-squares", "single-sector"):
        raise ValueError(
            f"method must be weighted-average, least-squares or single-sector, not {method!r}"
        )
    rows = []
    for number, row in enumerate(portfolio.obligors, start=1):
        if row.count and any(row.weights.values()):
            if row.pd_sd is None:
                raise ValueError(f"row {number}: pd_sd is needed to estimate sector variances")
            rows.append((row, row.pd_sd))
    active = {name for row, _ in rows for name, w in row.weights.items() if w and row.pd}
    names = [name for name in portfolio.sectors if name in active]
    if method == "least-squares":
        values = _least_squares(rows, names)
    else:
        ratio = _weighted_average if method == "weighted-average" else _single_sector
        values = [ratio(rows, name) ** 2 for name in names]
    return dict.fromkeys(portfolio.sectors, ZERO) | dict(zip(names, values, strict=True))


def _weighted_average(rows: Rows, name: str) -> Fraction:
    members = [
        (row.count * row.weights[name], row.pd, sd) for row, sd in rows if name in row.weights
    ]
    return sum((w * sd for w, _, sd in members), ZERO) / sum(w * pd for w, pd, _ in members)


def _single_sector(rows: Rows, name: str) -> Fraction:
    ratios = [(row.count, sd / row.pd) for row, sd in rows if row.weights.get(name) == 1 and row.pd]
    if not ratios:
        raise ValueError(f"no obligor with a positive pd lies wholly in sector {name!r}")
    return sum((n * ratio for n, ratio in ratios), ZERO) / sum(n for n, _ in ratios)


def _least_squares(rows: Rows, names: Sequence[str]) -> list[Fraction]:
    """Non-negative least squares on the normal equations, by Murty's least-index pivoting.

    The optimum has v >= 0, gram v - target >= 0, and in each position one of the two zero.
    Switching the first position that fails ends there for any positive definite gram matrix.
    """
    size, index = len(names), {name: k for k, name in enumerate(names)}
    gram, target = [[ZERO] * size for _ in names], [ZERO] * size
    for row, sd in rows:
        design = {
            index[name]: (row.pd * w) ** 2 for name, w in row.weights.items() if name in index
        }
        for k, a in design.items():
            target[k] += row.count * a * sd**2
            for j, b in design.items():
                gram[k][j] += row.count * a * b
    if size and _matrix(gram).rank() < size:
        raise ValueError("the sector weights do not determine the variances by least squares")
    free = set(range(size))
    while True:
        chosen, v = sorted(free), [ZERO] * size
        if chosen:
            system = _matrix([[gram[k][j] for j in chosen] for k in chosen])
            solution = system.lu_solve(_matrix([[target[k]] for k in chosen])).to_list_flat()
            for k, value in zip(chosen, solution, strict=True):
                v[k] = Fraction(int(value.numerator), int(value.denominator))
        failing = [
            k for k in range(size) if v[k] < 0 or sum(gram[k][j] * v[j] for j in chosen) < target[k]
        ]
        if not failing:
            return v
        free ^= {failing[0]}


def _matrix(rows: Sequence[Sequence[Fraction]]) -> DomainMatrix:
    return DomainMatrix.from_list([[(x.numerator, x.denominator) for x in row] for row in rows], QQ)
