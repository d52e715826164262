"""Legitimate input at the edges, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import crplus_fast as cr
from crplus_fast.io import Shock
from crplus_fast.optimization import minimize_cvar
from crplus_fast.stress import apply_shock


@pytest.mark.parametrize("exposure", [1, 3])
@pytest.mark.parametrize(
    ("variance", "exact"), [(0, stats.poisson(2000)), (0.01, stats.nbinom(100, 1 / 21))]
)
def test_the_fft_keeps_relative_accuracy_in_the_left_tail(exposure, variance, exact):
    book, model = cr.Portfolio(exposure, 0.5, count=4000), cr.CreditRiskPlus({"all": variance})
    law = cr.loss_distribution(book, model, unit=1, method="fft")
    n = np.arange(2000)
    n = n[exact.pmf(n) > 1e-290]
    np.testing.assert_allclose(law.pmf(exposure * n), exact.pmf(n), rtol=1e-9)
    np.testing.assert_allclose(law.cdf(exposure * n), exact.cdf(n), rtol=1e-9)
    assert law.cdf(exposure * int(n[0])) == pytest.approx(exact.cdf(n[0]), rel=1e-9, abs=0)


def test_an_fft_that_misses_every_loss_is_an_error():
    book = cr.Portfolio([1, 2], 1e-200)
    with pytest.raises(cr.NumericalError, match="recursion"):
        cr.loss_distribution(book, cr.Poisson(), unit=1, method="fft")


@pytest.mark.parametrize(
    "arguments", [{"pd": 1 - 1e-16}, {"pd": 1, "weights": {"a": 0.1, "b": 0.2, "c": 0.7}}]
)
def test_certain_defaults_have_no_variance(arguments):
    book = cr.Portfolio([3, 7], count=3, **arguments)
    law = cr.loss_distribution(book, cr.Bernoulli(), unit=1)
    assert (law.mean(), law.std(), law.pmf(30)) == (30, 0, 1)


@pytest.mark.parametrize("mean", [1e-6, 0.45, 0.5])
def test_the_narrowest_beta_lgd_is_integrated_and_a_narrower_one_refused(mean):
    least = 1e-6 * math.sqrt(mean * (1 - mean))
    book = cr.Portfolio(20, 0.1, lgd=cr.BetaLGD(mean, 1.01 * least))
    assert cr.loss_distribution(book, cr.Poisson(), unit=1).mean() == pytest.approx(2 * mean, 1e-9)
    with pytest.raises(cr.InputError, match="write 0 for a fixed LGD"):
        cr.Portfolio(20, 0.1, lgd=cr.BetaLGD(mean, least / 2))


def test_a_vanishing_common_shape_leaves_independent_sectors():
    book = cr.Portfolio(1, 1.0)
    law = cr.loss_distribution(book, cr.HiddenGamma({"all": 1}, 1e-310))
    assert law.sf(9) == pytest.approx(2**-10, rel=1e-12)


@pytest.mark.parametrize(("by", "mean", "deviation"), [(0, 0, 0), (1.8, 0.9, 0.24), (3, 1, 0)])
def test_a_shock_that_leaves_a_beta_lgd_no_room_narrows_it(by, mean, deviation):
    book = cr.Portfolio(1, 0.1, lgd=cr.BetaLGD(0.5, 0.4))
    stressed = apply_shock(book, cr.Poisson(), Shock("s", lgd=by))
    lgd = stressed.portfolio.lgd_columns
    assert (lgd.mean[0], lgd.standard_deviation[0]) == pytest.approx((mean, deviation))
    assert "no room" in stressed.warnings[-1]


@pytest.mark.parametrize("model", [cr.Poisson(), cr.Bernoulli()])
def test_the_optimiser_takes_a_last_sector_without_rows(model):
    book = cr.Portfolio([1, 1], [0, 0.1], sector=["a", "b"], sectors=["a", "b", "c"])
    found = minimize_cvar(book, model, bounds=(0, 2), scenarios=200, unit=0.1).optimum
    assert found.analytic.weights == found.sampled.weights == {"a": 2, "b": 0, "c": 1}
