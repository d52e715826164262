"""A portfolio by columns, read a block of rows at a time as exact whole numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from math import isfinite, lcm
from typing import Any

from reference.exact import SLACK, Number, non_negative
from reference.lgd import LGD, BetaLGD, BinomialLGD, DiscreteLGD
from reference.portfolio import Portfolio

LAWS = (DiscreteLGD, BinomialLGD, BetaLGD)
BLOCK_ROWS = 50_000
Weights = Sequence[tuple[int, Number]]


@dataclass(frozen=True)
class Columns:
    """What a :class:`reference.Portfolio` holds, without an object for each row.

    A row's entry in ``causes`` is its one cause (0 for idiosyncratic risk, k for the k-th
    sector), or pairs of a sector's number and its weight; weight short of 1 is idiosyncratic.
    ``sector_lgd`` maps a sector's number to the LGDs of the defaults that it causes. Rows that
    share an LGD law should share its object. A float means its shortest decimal.
    """

    sectors: Sequence[str]
    exposure: Sequence[Number]
    pd: Sequence[Number]
    lgd: Sequence[Number | LGD]
    causes: Sequence[int | Weights]
    count: Sequence[int] | None = None
    sector_lgd: Mapping[int, Sequence[Number | LGD]] = field(default_factory=dict)
    expected_counts: bool = False

    def __post_init__(self) -> None:
        columns = [self.pd, self.lgd, self.causes, self.count, *self.sector_lgd.values()]
        if any(column is not None and len(column) != len(self) for column in columns):
            raise ValueError("the columns of a portfolio must be equally long")

    def __len__(self) -> int:
        return len(self.exposure)

    @classmethod
    def of(cls, portfolio: Portfolio) -> "Columns":
        rows = portfolio.obligors
        number = {name: k for k, name in enumerate(portfolio.sectors, start=1)}
        return cls(
            portfolio.sectors,
            [row.exposure for row in rows],
            [row.pd for row in rows],
            [row.lgd for row in rows],
            [[(number[name], w) for name, w in row.weights.items()] for row in rows],
            [row.count for row in rows],
            {
                number[name]: [row.sector_lgd.get(name, row.lgd) for row in rows]
                for name in {name for row in rows for name in row.sector_lgd}
            },
            portfolio.expected_counts,
        )

    def lgd_of(self, row: int, cause: int) -> Number | LGD:
        return self.sector_lgd.get(cause, self.lgd)[row]


@dataclass(frozen=True)
class Scaled:
    """Exact numbers over one denominator."""

    numerators: list[int]
    denominator: int


def scaled(values: Sequence[Any], name: str) -> Scaled:
    """The numbers that were typed, each distinct one converted once. None may be negative."""
    if set(map(type, values)) != {float}:
        ratios = [non_negative(x, name).as_integer_ratio() for x in values]
        common = lcm(*{bottom for _, bottom in ratios})
        return Scaled([top * (common // bottom) for top, bottom in ratios], common)
    distinct = set(values)
    if not all(map(isfinite, distinct)) or min(distinct) < 0:
        raise ValueError(f"{name} must be finite and not negative")
    texts = list(map(repr, distinct))
    texts = [text if "e" not in text else f"{Decimal(text):.400f}".rstrip("0") for text in texts]
    places = [len(text) - text.index(".") - 1 for text in texts]
    most = max(places)
    shift = [10 ** (most - n) for n in range(most + 1)]
    whole = [int(text.replace(".", "")) * shift[n] for text, n in zip(texts, places, strict=True)]
    table = dict(zip(distinct, whole, strict=True))
    return Scaled([table[x] for x in values], 10**most)


@dataclass(frozen=True)
class Block:
    """Some rows, with an entry for each cause in which a row has weight.

    ``place`` is an entry's index into ``rows``, and so into ``exposure``, ``pd`` and ``count``.
    ``laws`` holds the entries whose LGD is random; for those, ``lgd`` is 0.
    """

    rows: Sequence[int]
    exposure: Scaled
    pd: Scaled
    count: list[int]
    place: Sequence[int]
    cause: list[int]
    weight: Scaled
    lgd: Scaled
    laws: dict[int, Any]


def blocks(columns: Columns, order: Sequence[int] | None = None) -> Iterator[Block]:
    """All rows, in the given order or their own."""
    order = range(len(columns)) if order is None else order
    for start in range(0, len(order), BLOCK_ROWS):
        rows = order[start : start + BLOCK_ROWS]
        place, cause, weight = _entries(columns, rows)
        if not 0 <= min(cause) <= max(cause) <= len(columns.sectors):
            raise ValueError(f"a cause must be from 0 to {len(columns.sectors)}")
        given = [columns.lgd_of(rows[i], k) for i, k in zip(place, cause, strict=True)]
        laws = {entry: law for entry, law in enumerate(given) if isinstance(law, LAWS)}
        for entry in laws:
            given[entry] = 0.0
        count = [1] * len(rows) if columns.count is None else [columns.count[i] for i in rows]
        if set(map(type, count)) != {int} or min(count) < 0:
            raise ValueError("count must be a whole number of at least 0")
        exposure = scaled([columns.exposure[i] for i in rows], "exposure")
        pd = scaled([columns.pd[i] for i in rows], "pd")
        yield Block(rows, exposure, pd, count, place, cause, weight, scaled(given, "lgd"), laws)


def _entries(columns: Columns, rows: Sequence[int]) -> tuple[Sequence[int], list[int], Scaled]:
    given: list[Any] = [columns.causes[i] for i in rows]
    if set(map(type, given)) == {int}:
        return range(len(rows)), given, Scaled([1] * len(rows), 1)
    given = [[(pairs, 1.0)] if isinstance(pairs, int) else pairs for pairs in given]
    typed = scaled([w for pairs in given for _, w in pairs], "a sector weight")
    one, weights = typed.denominator, iter(typed.numerators)
    entries = []
    for place, pairs in enumerate(given):
        own = [(place, cause, next(weights)) for cause, _ in pairs]
        total = sum(weight for _, _, weight in own)
        if total > one and Fraction(total, one) > 1 + SLACK:
            raise ValueError(f"row {rows[place] + 1}: sector weights add up to {total / one}")
        entries += [entry for entry in [(place, 0, one - total), *own] if entry[2] > 0]
    places, causes, numerators = map(list, zip(*entries, strict=True))
    return places, causes, Scaled(numerators, one)
