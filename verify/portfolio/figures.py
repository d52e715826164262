"""The published figures of one run, each against the reference's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from crplus_fast._typing import Floats
from reference.inputs.names import find_header
from verify.check import Check, Measurement
from verify.compare import (
    TOLERANCE,
    UNDERFLOW,
    as_floats,
    compare,
    drift,
    value_at_risk_error,
    violations,
    worst,
)
from verify.portfolio.expected import Expected
from verify.published import CAPITAL, IDIOSYNCRATIC, LAST_TAIL, MEASURES, MOMENTS, Published, Table

_EULER = "Giese (19); Warnung (12) to (15)"
#: What the library promises where it integrates over the factors.
_BY_QUADRATURE, _FINE_BY_QUADRATURE = 1e-8, 1e-6
#: The methods that give each probability to its own relative accuracy.
_POINTWISE = ("recursion", "convolution")


@dataclass(eq=False)
class Comparison:
    """The checks between the two. Nothing is computed until one is run, and then it is kept.

    Attributes
    ----------
    terms
        If given, only the first so many lattice points are compared.
    strict
        For the suite's portfolios, whose losses are short decimals. A contribution is allowed no
        `drift`, and a pointwise method is held to that whatever the reference's route.
    of_total
        Whether a contribution is compared relative to its column's total, and not to itself.
    """

    published: Published
    expected: Expected
    terms: int | None = None
    strict: bool = False
    of_total: bool = False

    def checks(self) -> Iterator[Check]:
        expected = self.expected
        claim = "the expected loss and the variance agree"
        yield Check("reference/moments", claim, "Giese (8)", TOLERANCE, self._moments)
        claim, tolerance = "the third and the fourth cumulant agree", self._fine_tolerance
        yield Check("reference/cumulants", claim, "Giese (8)", tolerance, self._cumulants)
        if not expected.by_quadrature:
            claim = "the stated effects of banding on the mean and the variance agree"
            yield Check("reference/banding", claim, "Giese (8)", TOLERANCE, self._banding)
        if self.published.result["diagnostics"].get("lost_to_pd_cap") is not None:
            claim = "what capping the PDs at 1 takes off the expected loss agrees"
            yield Check("reference/pd-cap", claim, "definition", TOLERANCE, self._pd_cap)
        if expected.has_distribution:
            yield from self.distribution()
        # The probabilities up to the highest level's VaR then serve the others.
        for level in sorted(expected.subject.levels, reverse=True):
            yield from self._measures(level)
            if expected.has_contributions:
                yield from self._contributions(level)

    @property
    def _tolerance(self) -> float:
        """Of the figures at a level."""
        return _BY_QUADRATURE if self.expected.by_quadrature else TOLERANCE

    @property
    def _fine_tolerance(self) -> float:
        """Of single probabilities, and of the higher cumulants."""
        return _FINE_BY_QUADRATURE if self.expected.by_quadrature else TOLERANCE

    def _moments(self) -> Measurement:
        result, (mean, variance, *_) = self.published.result, self.expected.cumulants
        found = [result["expected_loss"], result["standard_deviation"], *result["cumulants"][:2]]
        names = ("expected loss", "standard deviation", "first cumulant", "second cumulant")
        return compare(found, [mean, variance**0.5, mean, variance], where=names.__getitem__)

    def _cumulants(self) -> Measurement:
        """Those of 0/1 defaults can cancel to 0, so skewness and kurtosis are compared."""
        cumulants, can_cancel = self.expected.cumulants, self.expected.subject.defaults != "poisson"
        return compare(
            self.published.result["cumulants"][2:],
            cumulants[2:],
            floor=cumulants[1] ** np.array([1.5, 2]) if can_cancel else 0.0,
            tolerance=self._fine_tolerance,
            where=("third", "fourth").__getitem__,
        )

    def _pd_cap(self) -> Measurement:
        found, lost = (
            self.published.result["diagnostics"]["lost_to_pd_cap"],
            self.expected.lost_to_pd_cap,
        )
        return compare(found, lost, floor=lost + float(self.expected.source.mean()))

    def _banding(self) -> Measurement:
        exact = self.expected.unbanded_moments
        stated = self.published.result["diagnostics"]
        found = exact * [1 + stated[f"banding_{name}_error"] for name in ("mean", "variance")]
        # Against an exact 0 no relative effect can be stated.
        expected = np.where(exact > 1e-12 * exact[0] ** [1, 2], self.expected.cumulants[:2], found)
        return compare(found, expected, where=("mean", "variance").__getitem__)

    def distribution(self) -> Iterator[Check]:
        """The checks of the single probabilities and tails."""
        terms, resolution = len(self._found("loss")), self.expected.resolution
        points = f"all {terms:,} lattice points"
        if not self.published.is_whole:
            points = f"the {terms:,} lattice points up to the highest VaR"
        slack = f", or to {resolution:.0e}" if resolution > TOLERANCE * LAST_TAIL else ""
        scale = "its own size" if self._is_pointwise else "P(L >= loss)"
        claim = f"P(L = loss) agrees at {points}, relative to {scale}{slack}"
        yield Check(
            "reference/coefficients", claim, "Giese (7)", self._fine_tolerance, self._probabilities
        )
        claim = f"P(L > loss) agrees at {points}, relative to its own size{slack}"
        yield Check("reference/tails", claim, "Giese (7)", self._fine_tolerance, self._tails)
        if self.terms is None:
            claim = "the losses are the lattice points"
            if self.published.is_whole:
                claim += f", up to the first with a tail below {LAST_TAIL:g}"
            yield Check("reference/range", claim, "definition", 0, self._range)

    @property
    def _is_pointwise(self) -> bool:
        is_resolved = self.strict or not self.expected.resolution
        return self.published.result["method"] in _POINTWISE and is_resolved

    def _found(self, column: str) -> Floats:
        return self.published.lattice[column][: self.terms]

    @cached_property
    def _lattice(self) -> tuple[Floats, Floats]:
        """The reference's probabilities and tails, at one point more than are compared."""
        terms, source = len(self._found("loss")) + 1, self.expected.source
        return as_floats(source.probabilities(terms)), as_floats(source.tails(terms))

    def _loss(self, n: int) -> str:
        return f"loss {float(n * self.expected.unit) + self.expected.certain_loss:.15g}"

    def _probabilities(self) -> Measurement:
        pmf, tails = self._lattice
        least = UNDERFLOW if self._is_pointwise else (pmf + tails)[:-1]
        return self._by_point("probability", pmf[:-1], least)

    def _tails(self) -> Measurement:
        """Nothing relative is promised below the last tail."""
        _, tails = self._lattice
        return self._by_point("tail", tails[:-1], LAST_TAIL)

    def _by_point(self, column: str, expected: Floats, least: Floats | float) -> Measurement:
        """Each relative to itself, but not below `least`, or what either side can resolve."""
        (pmf, _), tolerance = self._lattice, self._fine_tolerance
        nearby = pmf[:-1] + pmf[1:] + np.append(0, pmf[:-2])
        noise = self.expected.resolution + drift(np.arange(len(nearby))) * nearby
        floor = np.maximum(noise / tolerance, least)
        return compare(
            self._found(column), expected, floor=floor, tolerance=tolerance, where=self._loss
        )

    def _range(self) -> Measurement:
        losses, tails = self.published.lattice["loss"], self._lattice[1][:-1]
        lattice = self.expected.certain_loss + np.arange(len(losses)) * float(self.expected.unit)
        broken = compare(losses, lattice, tolerance=1e-15).detail.splitlines()
        slack = self._fine_tolerance * LAST_TAIL + self.expected.resolution
        is_short = self.published.is_whole and tails[-1] > LAST_TAIL + slack
        if is_short and not self._is_cut:
            broken.append(f"it ends at {self._loss(len(tails) - 1)}, with the tail {tails[-1]:.3g}")
        if len(tails) > 1 and tails[-2] < LAST_TAIL - slack:
            broken.append(f"it goes on past the tail {tails[-2]:.3g}")
        if is_short and self._is_cut:
            skipped = f"the probabilities past {self._loss(len(tails) - 1)}, which are not listed"
            return replace(violations(broken), skipped=(skipped,))
        return violations(broken)

    @property
    def _is_cut(self) -> bool:
        """Whether the table ends just below a cap on the losses, which lies past every VaR."""
        result, end = self.published.result, self.published.lattice["loss"][-1]
        cap = result["diagnostics"].get("loss_cap")
        if cap is None or abs(cap - end) > 1.5 * result["loss_unit"] + self.expected.certain_loss:
            return False
        is_told = any("distribution" in text for text in result["warnings"])
        return is_told and end >= self.expected.value_at_risk(max(self.expected.subject.levels))

    def _at(self, level: Fraction, name: str, claim: str, source: str, measure: Any) -> Check:
        name = f"reference/{name}-{float(level)!r}"
        claim = f"at {float(level)!r}, {claim}"
        return Check(name, claim, source, self._tolerance, partial(measure, level))

    def _measures(self, level: Fraction) -> Iterator[Check]:
        if self.expected.subject.conventions.quantile == "interpolated":
            yield self._at(level, "var", "the interpolated VaR agrees", "definition", self._var)
        else:
            var = self._at(level, "var", "VaR is the same lattice point", "definition", self._var)
            yield replace(var, tolerance=0)
        yield self._at(level, "es", "expected shortfall agrees", "Warnung (12)", self._shortfall)
        claim = "economic capital, and whether VaR exceeds the largest possible loss, agree"
        yield self._at(level, "capital", claim, "definition", self._capital)

    def _var(self, level: Fraction) -> Measurement:
        pair = self.published.at(level)["var"], self.expected.value_at_risk(level)
        quantile = self.expected.subject.conventions.quantile
        return value_at_risk_error(*pair, float(self.expected.unit), quantile)

    def _shortfall(self, level: Fraction) -> Measurement:
        es = self.expected.expected_shortfall(level)
        floor = es * self.expected.shortfall_error(level) / TOLERANCE
        return compare(self.published.at(level)["es"], es, floor=floor)

    def _capital(self, level: Fraction) -> Measurement:
        figures, var = self.published.at(level), self.expected.value_at_risk(level)
        capital = compare(figures["economic_capital"], var - self.expected.cumulants[0], floor=var)
        parts, largest = {"economic capital": capital}, self.expected.subject.inputs.largest_loss
        if "var_above_largest_loss" in figures and abs(var - largest) > TOLERANCE * var:
            parts["above the largest loss"] = compare(
                figures["var_above_largest_loss"], var > largest
            )
        return worst(parts)

    def _contributions(self, level: Fraction) -> Iterator[Check]:
        what = "contributions to expected loss, deviation, VaR and ES agree"
        if self.expected.by_quadrature:
            what += ", relative to their total"
        yield self._at(level, "contributions-rows", f"every row's {what}", _EULER, self._rows)
        if self.published.at(level).get("factor_means") is not None:
            claim = "each factor's mean over the worst outcomes agrees"
            yield self._at(level, "factor-means", claim, "Giese (18)", self._factor_means)
        if "allocation" in self.published.result:
            claim = "VaR is shared out by the rule that was asked for, at the stated level"
            yield self._at(level, "allocation", claim, "definition", self._allocation)
        for label in self.published.result["groups"]:
            name = "contributions-sectors" if label == "sector" else f"contributions-by-{label}"
            yield self._at(
                level, name, f"by {label}, the {what}", _EULER, partial(self._group, label)
            )

    def _factor_means(self, level: Fraction) -> Measurement:
        sectors, found = self.expected.subject.inputs.columns.sectors, self.published.at(level)
        if set(found["factor_means"]) != set(sectors):
            return violations(["they are not those of the portfolio's sectors"])
        # Each is a tail of a weighted PGF, over the tail of the level.
        floor = 1 + self.expected.resolution / float(1 - level) / TOLERANCE
        means = [found["factor_means"][name] for name in sectors]
        expected = self.expected.source.factor_means(level)
        return compare(means, expected, floor=floor, where=sectors.__getitem__)

    def _allocation(self, level: Fraction) -> Measurement:
        stated, asked = self.published.result["allocation"], self.expected.subject.var_allocation
        if stated["var_allocation"] != asked:
            return violations([f"found {stated['var_allocation']!r}, expected {asked!r}"])
        # If nothing lies above the VaR, every level from there on would do.
        tail = self.expected.source.tails(round(self._point(level)) + 1)[-1]
        is_largest = tail <= self.expected.resolution
        if asked != "shortfall" or is_largest:
            return Measurement(0)
        [found] = (x["shortfall_level"] for x in stated["levels"] if x["level"] == float(level))
        expected = float(self.expected.source.shortfall_level(level))
        return compare(1 - found, 1 - expected, floor=drift(0) / TOLERANCE)

    def _point(self, level: Fraction) -> float:
        return self.published.point_of(self.expected.value_at_risk(level))

    def _rows(self, level: Fraction) -> Measurement:
        return self._columns(self.published.contributions, self.expected.rows(level), level, None)

    def _group(self, label: str, level: Fraction) -> Measurement:
        table, (names, columns) = self.published.group(label), self._grouped(label, level)
        place = {name: k for k, name in enumerate(names)}
        if unknown := [name for name in table[label] if name not in place]:
            return violations(f"there is no {label} {name!r}" for name in unknown)
        if len(set(table[label])) < len(table[label]):
            return violations([f"a {label} is listed twice"])
        # A group that is not listed has published nothing but zeros.
        listed, padded = [place[name] for name in table[label]], {}
        for column in (
            x for x in table if x.startswith((*MOMENTS, *MEASURES, CAPITAL)) and x != label
        ):
            padded[column] = np.zeros(len(names))
            padded[column][listed] = table[column]
        return self._columns(padded, columns, level, names)

    def _grouped(self, label: str, level: Fraction) -> tuple[list[str], dict[str, Floats]]:
        """The names of the groups, and the reference's contributions of each."""
        inputs = self.expected.subject.inputs
        if label == "sector" and label not in inputs.labels:
            return [IDIOSYNCRATIC, *inputs.columns.sectors], self.expected.sectors(level)
        header = find_header(label, inputs.labels)
        place: dict[str, int] = {}
        group = [place.setdefault(cell or "", len(place)) for cell in inputs.labels[header]]
        columns = self.expected.rows(level).items()
        return list(place), {name: as_floats(np.bincount(group, x)) for name, x in columns}

    def _columns(
        self,
        table: Table,
        expected: Mapping[str, Floats],
        level: Fraction,
        names: Sequence[str] | None,
    ) -> Measurement:
        """Each line relative to itself, but not below what either side can resolve."""
        errors, parts = self.expected.contribution_errors(level), {}
        shift = 0.0 if self.strict else drift(self._point(level))
        for name in (*MOMENTS, *MEASURES, CAPITAL):
            header = name if name in MOMENTS else f"{name}_{float(level)!r}"
            # The capital is a difference, and has the error of the VaR.
            like = "var" if name == CAPITAL else name
            floor = expected["expected_loss"] * (errors[like] + shift) / TOLERANCE
            if self.expected.by_quadrature or self.of_total:
                floor = expected[like].sum()
            if name == CAPITAL:
                floor = np.maximum(floor, np.maximum(expected["var"], expected["expected_loss"]))
            where = (lambda row: f"row {row + 1}") if names is None else names.__getitem__
            parts[header] = compare(
                table[header], expected[name], floor=floor, tolerance=self._tolerance, where=where
            )
        return worst(parts)
