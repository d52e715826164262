"""Grids and precisions so poor that each error term matters: with it they hold, without it not."""

from fractions import Fraction
from functools import cache
from itertools import accumulate

import pytest
from flint import arb, fmpq, fmpz_poly

import reference as ref
from reference.certify import Interval, fourier, product
from reference.certify.balls import precision
from reference.certify.cells import Rows, mean_loss, polynomials
from reference.certify.columns import Columns
from reference.certify.expression import factors
from reference.exact import to_fraction

VARIANCE = {"a": 0.05, "b": 0.1}
MODELS = {
    model.name: model
    for model in (
        ref.Bernoulli(),
        ref.Poisson(),
        ref.CreditRiskPlus(VARIANCE),
        ref.OneFactor(VARIANCE),
        ref.CompoundGamma(VARIANCE, 0.04),
        ref.HiddenGamma(VARIANCE, 5),
        ref.CommonFactor(VARIANCE, {"a": 0.05, "b": 0.1}, 4),
    )
}
POISSON_MODELS = list(MODELS)[1:]
TERMS = 48


def book(step):
    """With a step of 2 or 3, the PGF peaks again away from frequency 0."""
    return ref.Portfolio(
        [
            ref.Obligor(step, 0.1, 1, {"a": 0.9}, count=120),
            ref.Obligor(2 * step, 0.07, 1, {"b": 1}, count=50),
            ref.Obligor(5 * step, 0.03, 1, {"a": 0.5, "b": 0.5}, count=7),
        ]
    )


@cache
def truth(name, step):
    """The CDF, and E[L_k; L <= n] from the shares of the VaR at each atom."""
    law = ref.loss_distribution(book(step), MODELS[name], unit=1, digits=50)
    pmf = [to_fraction(p) for p in law.probabilities(TERMS)]
    cdf, partial, totals = list(accumulate(pmf)), [], [0, 0, 0]
    for p, below in zip(pmf, cdf, strict=True):
        if p:
            shares = law.contributions(below - p / 2).sectors.var
            totals = [t + p * to_fraction(s) for t, s in zip(totals, shares, strict=True)]
        partial.append(totals)
    return cdf, partial


def misses(law, name, step=1):
    """Whether some enclosure of the CDF misses, and whether one of a partial mean does."""
    cdf, partial = truth(name, step)
    means = law.partial_means(range(TERMS))
    return (
        any(value not in Interval.of(ball) for value, ball in zip(cdf, law.cdf, strict=True)),
        any(
            value not in Interval.of(ball)
            for n in range(TERMS)
            for value, ball in zip(partial[n], means[n], strict=True)
        ),
    )


def inverted(name, grid, step=1):
    with precision(grid.precision):
        cells = Rows(Columns.of(book(step)), Fraction(1)).pooled(lambda *_: None)
        causes = polynomials(cells, "stochastic", 2)
        law = factors(MODELS[name], "ab", [mean_loss(bands) for bands in causes])
    inversion = fourier.Inversion(law, causes, grid)
    return inversion, inversion.enclose(lambda *_: None)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(fourier, "BATCH", 16)
    with precision(200):
        yield


@pytest.mark.parametrize("name", POISSON_MODELS)
def test_wrap_around_on_a_short_grid(monkeypatch, name):
    grid = fourier.Grid(TERMS, size=64, damping=2, cutoff=500, precision=120)
    assert misses(inverted(name, grid, 3)[1], name, 3) == (False, False)
    monkeypatch.setattr(fourier, "wrap_around", lambda *_: arb(0))
    assert misses(inverted(name, grid, 3)[1], name, 3) == (True, True)


@pytest.mark.parametrize("name", POISSON_MODELS)
@pytest.mark.parametrize(("step", "arcs", "sizes"), [(1, 128, 256), (3, 128, 256), (3, 32, 1)])
def test_frequencies_left_out(monkeypatch, name, step, arcs, sizes):
    monkeypatch.setattr(fourier, "ARCS", arcs)
    monkeypatch.setattr(fourier, "BOUND_SIZES", sizes)
    monkeypatch.setattr(fourier, "KEPT_VALUES", 0)
    grid = fourier.Grid(TERMS, size=512, damping=40, cutoff=3, precision=120)
    inversion, law = inverted(name, grid, step)
    assert 0 < inversion.frequencies < grid.size
    assert misses(law, name, step) == (False, False)
    monkeypatch.setattr(fourier, "left_out", lambda *_: arb(0))
    assert misses(inverted(name, grid, step)[1], name, step) == (True, True)


@pytest.mark.parametrize("name", ["creditriskplus", "compound-gamma"])
def test_the_bound_covers_the_frequencies_it_stands_for(monkeypatch, name):
    monkeypatch.setattr(fourier, "ARCS", 16)
    grid = fourier.Grid(TERMS, size=256, damping=20, cutoff=0, precision=120)
    inversion, _ = inverted(name, grid, 3)
    assert inversion._omitted
    for arc, bounds in inversion._omitted.items():
        first, last = inversion._span(arc)
        for j in range(first, last + 1):
            z = grid.power(1) * grid.root(j)
            for bands, bound in zip(inversion._polynomials, bounds, strict=True):
                assert not sum(a * (z**size - 1) for size, a in bands.items()).real > bound


@pytest.mark.parametrize("name", POISSON_MODELS)
def test_round_off_at_low_precision(name):
    grid = fourier.Grid(TERMS, size=128, damping=30, cutoff=500, precision=24)
    law = inverted(name, grid)[1]
    assert misses(law, name) == (False, False)
    # The radii are needed: the midpoints are off by more than the wrap-around allows for.
    errors = [
        Interval.of(b.mid()).upper - v for b, v in zip(law.cdf, truth(name, 1)[0], strict=True)
    ]
    assert max(map(abs, errors)) > 2.0**-grid.damping


@pytest.mark.parametrize("bits", [10, 16, 30])
def test_rounding_down_in_the_bernoulli_product(monkeypatch, bits):
    def multiplied():
        members = Rows(Columns.of(book(1)), Fraction(1), bernoulli=True).members("stochastic")
        return product.Product(TERMS, bits, contributions=True).enclose(members, 3)

    assert misses(multiplied(), "bernoulli") == (False, False)
    monkeypatch.setattr(product, "rounded_away", lambda *_: arb(0))
    assert misses(multiplied(), "bernoulli") == (True, True)


@pytest.mark.parametrize(("size", "count"), [(1, 1), (1, 200), (1000, 2)])
def test_each_part_of_the_bernoulli_deficit(size, count):
    """One rounding alone; the roundings of the products; and a PGF's deficit times a large loss."""
    pd, bits = Fraction(1, 2) if count == 200 else Fraction(1, 3), 12
    member = (count, {0: {size: fmpq(pd.numerator, pd.denominator)}})
    law = product.Product(size * count + 1, bits, contributions=True).enclose([member], 1)
    assert 1 in Interval.of(law.cdf[-1])
    assert count * size * pd in Interval.of(law.partial_means([size * count])[size * count][0])


def test_flint_divides_a_polynomial_by_a_constant_rounding_down():
    values = [(7**n) % 2**90 for n in range(300)]
    assert fmpz_poly(values) // fmpz_poly([2**40]) == fmpz_poly([v >> 40 for v in values])


@pytest.mark.parametrize("lacking", [0, 100])
def test_the_deficit_of_a_contribution_covers_new_and_inherited_rounding(lacking):
    tree = product.Product(8, 12, contributions=True)
    coin = product.Part(fmpz_poly([2048, 2048]), {}, 0, 0, 0.0)
    # A loss of 1 with probability 1001 / 4096; halving the odd number must round.
    loss = {0: fmpz_poly([0, 1001 - lacking])}
    both = tree._multiply(product.Part(fmpz_poly([3095, 1001]), loss, 0, lacking, 0.25), coin)
    assert lacking < 1001 - both.losses[0](1) <= both.loss_deficit
