"""A credit portfolio in exact numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from reference.exact import SLACK, Number, non_negative, store, whole
from reference.lgd import LGD, as_lgd


@dataclass(frozen=True, init=False)
class Obligor:
    """One row: ``count`` identical obligors, independent given the factors.

    Weight short of 1 is idiosyncratic. ``sector_lgd`` replaces ``lgd`` for the defaults that a
    sector causes (Warnung's L_ik).
    """

    exposure: Fraction
    pd: Fraction
    lgd: LGD
    weights: Mapping[str, Fraction]
    count: int
    pd_sd: Fraction | None
    sector_lgd: Mapping[str, LGD]

    def __init__(
        self,
        exposure: Number,
        pd: Number,
        lgd: Number | LGD = 1,
        weights: Mapping[str, Number] | None = None,
        count: Number = 1,
        pd_sd: Number | None = None,
        sector_lgd: Mapping[str, Number | LGD] | None = None,
    ) -> None:
        store(
            self,
            exposure=non_negative(exposure, "exposure"),
            pd=non_negative(pd, "pd"),
            lgd=as_lgd(lgd),
            weights={k: non_negative(w, f"the weight of {k}") for k, w in (weights or {}).items()},
            count=whole(count, "count"),
            pd_sd=None if pd_sd is None else non_negative(pd_sd, "pd_sd"),
            sector_lgd={k: as_lgd(law) for k, law in (sector_lgd or {}).items()},
        )
        total = sum(self.weights.values())
        if total > 1 + SLACK:
            raise ValueError(f"sector weights add up to {float(total)}, which is above 1")

    @property
    def idiosyncratic_weight(self) -> Fraction:
        return max(Fraction(0), Fraction(1) - sum(self.weights.values()))


@dataclass(frozen=True, init=False)
class Portfolio:
    """Rows and the order of their sectors (by default, that of first appearance).

    With ``expected_counts`` a row's ``pd`` is an expected number of defaults and may exceed 1.
    """

    obligors: tuple[Obligor, ...]
    sectors: tuple[str, ...]
    expected_counts: bool

    def __init__(
        self,
        obligors: Iterable[Obligor],
        sectors: Iterable[str] | None = None,
        *,
        expected_counts: bool = False,
    ) -> None:
        rows = tuple(obligors)
        if sectors is None:
            sectors = dict.fromkeys(name for row in rows for name in row.weights)
        store(self, obligors=rows, sectors=tuple(sectors), expected_counts=expected_counts)
        known = set(self.sectors)
        if len(known) < len(self.sectors):
            raise ValueError("a sector is named twice")
        for number, row in enumerate(rows, start=1):
            for name in (*row.weights, *row.sector_lgd):
                if name not in known:
                    raise ValueError(f"row {number}: unknown sector {name!r}")
            if row.pd > 1 and not expected_counts:
                raise ValueError(f"row {number}: pd is {float(row.pd)}, which is above 1")
