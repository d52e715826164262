import re

import numpy as np
import pytest

import crplus_fast as cr


def synthetic(rows, sigma=1.2):
    rng = np.random.default_rng(rows)
    return cr.Portfolio(rng.lognormal(11, sigma, rows), rng.uniform(0.001, 0.03, rows), lgd=0.45)


@pytest.mark.parametrize("model", [cr.Bernoulli(), cr.Poisson(), cr.CreditRiskPlus({"all": 0.6})])
@pytest.mark.parametrize(
    ("rows", "rounding"), [(1, "stochastic"), (30, "ceil"), (30, "nearest"), (3000, "csfp")]
)
def test_halving_the_automatic_unit_moves_es_by_under_the_tolerance(model, rows, rounding):
    book, conventions = synthetic(rows), cr.Conventions(rounding=rounding)
    law = cr.loss_distribution(book, model, conventions=conventions)
    halved = cr.loss_distribution(book, model, conventions=conventions, unit=law.loss_unit / 2)
    for level in (0.99, 0.999):
        assert halved.expected_shortfall(level) == pytest.approx(
            law.expected_shortfall(level), rel=5e-4
        )
    assert law.warnings() == ()


@pytest.mark.parametrize(
    ("exposure", "lgd", "unit"), [([1, 2], 1, 1), ([1, 2.5, 5], 1, 0.5), ([1e5, 3e5], 0.45, 45_000)]
)
def test_losses_on_a_lattice_get_that_lattice(exposure, lgd, unit):
    book = cr.Portfolio(exposure, 0.1, lgd=lgd, count=50)
    assert cr.loss_distribution(book, cr.Poisson()).loss_unit == unit


def test_a_unit_that_cannot_settle_es_is_reported():
    book = cr.Portfolio([np.pi, np.e], 0.5, count=1e5)
    law = cr.loss_distribution(book, cr.Poisson(), conventions=cr.Conventions(rounding="ceil"))
    assert "no loss unit of a workable size" in law.warnings()[0]


@pytest.mark.parametrize("model", [cr.Bernoulli(), cr.CreditRiskPlus({"all": 0.6})])
@pytest.mark.parametrize("unit", [1e-20, 0.01, 2])
def test_too_fine_a_unit_is_refused_with_one_that_works(model, unit):
    book = synthetic(2000)
    with pytest.raises(cr.InputError, match="past the limit") as refusal:
        cr.loss_distribution(book, model, unit=unit)
    better = float(re.search(r"--unit (\S+)", str(refusal.value))[1])
    law = cr.loss_distribution(book, model, unit=better)
    assert law.mean() == pytest.approx(0.45 * book.exposure @ book.pd)


def test_where_no_unit_helps_ceil_the_refusal_says_so():
    book = cr.Portfolio([np.pi], 0.5, count=1e8)
    with pytest.raises(cr.InputError, match="with --rounding stochastic"):
        cr.loss_distribution(book, cr.Poisson(), conventions=cr.Conventions(rounding="ceil"))


@pytest.mark.parametrize("unit", [0, -1, float("nan"), float("inf")])
def test_a_unit_must_be_positive(unit):
    with pytest.raises(cr.InputError, match="positive"):
        cr.loss_distribution(synthetic(3), cr.Poisson(), unit=unit)
