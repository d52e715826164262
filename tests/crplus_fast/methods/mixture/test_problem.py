import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import crplus_fast as fast
import reference
from crplus_fast.methods.mixture import quadrature, solution, tilted

ONE = fast.CreditRiskPlus({"all": 1})
VARIANCE = {"a": 0.5, "b": 1.5}
TWO = fast.Portfolio([3, 5, 4, 9], [0.2, 0.05, 0.1, 0.01], sector=list("aabb"))


def bernoulli(portfolio, model, **settings):
    return fast.loss_distribution(portfolio, model, defaults="bernoulli", **{"unit": 1} | settings)


@pytest.mark.parametrize("variance", [1e-9, 0.01, 0.7, 50, 1e5])
def test_one_obligor_defaults_with_the_mean_of_its_capped_pd(variance):
    found = bernoulli(fast.Portfolio([2], 0.3), fast.CreditRiskPlus({"all": variance}))
    shape, cap = 1 / variance, 1 / (0.3 * variance)
    chance = 0.3 * special.gammainc(shape + 1, cap) + special.gammaincc(shape, cap)
    assert found.pmf(2) == pytest.approx(chance, rel=1e-9)
    assert found.mean() == pytest.approx(2 * chance, rel=1e-9)
    assert found.diagnostics.lost_to_pd_cap == pytest.approx(2 * (0.3 - chance), abs=1e-12)


@pytest.mark.parametrize("pd", [1e-12, 1e-7, 0.01, 0.999, 1])
@pytest.mark.parametrize("correlation", [0, 0.2, 0.999])
def test_the_gaussian_model_keeps_each_pd(pd, correlation):
    portfolio = fast.Portfolio([1, 2], pd, sector=["a", "b"])
    found = bernoulli(portfolio, fast.Gaussian(correlation))
    assert found.sf(1) == pytest.approx(pd, rel=1e-8)
    assert found.diagnostics.self_check.passed


@pytest.mark.parametrize(
    "model",
    [
        fast.CreditRiskPlus({"a": 0, "b": 0}),
        fast.OneFactor({"a": 0, "b": 0}),
        fast.CompoundGamma({"a": 1e-30, "b": 1e-30}, 1e-30),
        fast.Gaussian(0, 0.5),
    ],
)
def test_factors_that_do_nothing_give_independent_defaults(model):
    found, independent = bernoulli(TWO, model), bernoulli(TWO, fast.Bernoulli())
    assert found.probabilities == pytest.approx(independent.probabilities, abs=1e-14)
    assert ((found.probabilities == 0) == (independent.probabilities == 0)).all()
    for name, column in found.contributions().columns().items():
        assert column == pytest.approx(independent.contributions().columns()[name], abs=1e-9)


def test_a_common_factor_model_on_its_bound_is_the_one_factor_model():
    same = {"a": 0.8, "b": 0.8}
    one = bernoulli(TWO.replace(sector="a"), fast.CreditRiskPlus(same))
    for model in (
        fast.CompoundGamma(same, 0.8),
        fast.HiddenGamma(same, 1.25),
        fast.CommonFactor(same, same, 1.25),
    ):
        assert bernoulli(TWO, model).tails == pytest.approx(one.tails, rel=1e-9)


def test_one_sector_is_gamma_whatever_part_of_it_is_common():
    portfolio = TWO.replace(sector="a")
    hidden = bernoulli(portfolio, fast.HiddenGamma(VARIANCE, 0.6))
    plain = bernoulli(portfolio, fast.CreditRiskPlus(VARIANCE))
    assert hidden.tails == pytest.approx(plain.tails, rel=1e-8)
    assert hidden.contributions().es[0.999] == pytest.approx(
        plain.contributions().es[0.999], abs=1e-7
    )


def test_a_huge_pool_of_tiny_pds_is_negative_binomial():
    found = bernoulli(fast.Portfolio([1], 2e-11, count=1e12), fast.CreditRiskPlus({"all": 0.5}))
    exact = stats.nbinom.sf(np.arange(250), 2, 2 / 22)
    assert found.sf(np.arange(250)) == pytest.approx(exact, rel=1e-6)


def test_a_large_pool_under_a_weak_factor_keeps_its_far_tail():
    found = bernoulli(fast.Portfolio([3], 0.3, count=1e5), fast.CreditRiskPlus({"all": 1e-20}))
    defaults = np.arange(30_000, 30_870)
    assert found.sf(3 * defaults) == pytest.approx(stats.binom.sf(defaults, 10**5, 0.3), rel=1e-6)
    assert found.pmf(3 * 30_000 + 1) == 0


def test_a_level_that_is_the_pd_is_met_exactly():
    found = bernoulli(fast.Portfolio([5], 0.01), fast.Gaussian(0.3))
    assert (found.value_at_risk(0.99), found.expected_shortfall(0.99)) == (0, pytest.approx(5))


def test_the_series_and_the_product_agree(monkeypatch):
    rng = np.random.default_rng(0)
    lgd = fast.BetaLGD(0.4, 0.25)
    portfolio = fast.Portfolio(rng.lognormal(2, 1, 40), rng.uniform(0, 0.02, 40), lgd=lgd)
    found = [bernoulli(portfolio, ONE)]
    shares = [found[0].contributions().var[0.999]]
    monkeypatch.setattr(tilted, "MOST_TERMS", 0)
    found.append(bernoulli(portfolio, ONE))
    shares.append(found[1].contributions().var[0.999])
    assert found[0].tails[:300] == pytest.approx(found[1].tails[:300], rel=1e-7)
    assert shares[0] == pytest.approx(shares[1], abs=1e-8 * shares[1].sum())


def test_an_unfinished_quadrature_says_how_far_off_it_is(monkeypatch):
    monkeypatch.setattr(quadrature, "MOST_PANELS", 0)
    found = bernoulli(fast.Portfolio([1], 0.5, count=199), fast.Gaussian(0.5))
    # The number of defaults is uniform.
    error = np.abs(found.sf(np.arange(199)) / (np.arange(199, 0, -1) / 200) - 1).max()
    assert solution.PROMISED_ERROR < error < found.diagnostics.quadrature_error
    assert "estimated relative error" in found.warnings()[0]


def test_two_levels_with_one_var_each_get_their_contributions():
    found = bernoulli(fast.Portfolio([4], 0.3), fast.Gaussian(0.2)).contributions([0.9, 0.99])
    assert [*found.var.values(), *found.es.values()] == [pytest.approx([4])] * 4


def test_the_split_by_cause_holds_far_past_the_cap():
    portfolio = fast.Portfolio([1], 0.5, weights={"a": 0.5})
    found = bernoulli(portfolio, fast.CreditRiskPlus({"a": 100})).contributions().by_sector()
    # The idiosyncratic part of min(1, (1 + s) / 4) is min(1 / 4, 1 / (1 + s)).
    factor = stats.gamma(0.01, scale=100)
    past_cap = integrate.quad(lambda s: factor.pdf(s) / (1 + s), 3, np.inf, epsabs=1e-14)[0]
    assert found.expected_loss[0] == pytest.approx(factor.cdf(3) / 4 + past_cap, rel=1e-10)


def test_nothing_to_lose():
    found = bernoulli(fast.Portfolio([0, 4], [0.1, 0]), ONE)
    assert (found.mean(), found.value_at_risk(0.99), found.sf(0)) == (0, 0, 0)
    assert not found.contributions().es[0.99].any()


def test_one_huge_exposure_is_capped_without_changing_a_figure():
    portfolio = fast.Portfolio([1, 2, 2e5], [0.05, 0.02, 1e-5], count=[30, 20, 1])
    found = bernoulli(portfolio, fast.Gaussian(0.2))
    assert found.diagnostics.loss_cap is not None
    # Any default of the last row lies beyond the VaR.
    assert found.contributions(0.999).es[0.999][2] == pytest.approx(2e5 * 1e-5 / 1e-3, rel=1e-8)


def test_what_needs_a_simulation_says_so():
    split = TWO.replace(sector=None, weights={"a": [1, 0.5, 0, 0], "b": [0, 0.5, 1, 1]})
    two_common = fast.CommonFactor(VARIANCE, {"a": [0.2, 0.1], "b": [0.1, 0.4]}, [1, 1])
    for portfolio, model, message in [
        (split, fast.CreditRiskPlus(VARIANCE), "each row in at most one sector.*row 2"),
        (split, fast.Gaussian(0.2, 0.5), "each row"),
        (TWO.replace(borrower=list("xyyz")), fast.CreditRiskPlus(VARIANCE), "each borrower"),
        (TWO, two_common, "one common factor"),
    ]:
        with pytest.raises(fast.InputError, match=f"{message}.*crplus simulate"):
            bernoulli(portfolio, model)
    assert bernoulli(split, fast.Gaussian(0.2)).tails == pytest.approx(
        bernoulli(TWO, fast.Gaussian(0.2)).tails
    )


def test_bad_gaussian_input_is_refused():
    for call, message in [
        (lambda: fast.Gaussian(1), "between 0 and 0.999"),
        (lambda: fast.Gaussian("retail"), "a number or 'basel'"),
        (lambda: bernoulli(TWO, fast.Gaussian()), "--asset-correlation"),
        (lambda: bernoulli(TWO.replace(asset_correlation=1), fast.Gaussian()), "limit of 0.999"),
        (lambda: fast.loss_distribution(TWO, fast.Gaussian(0.1), defaults="poisson"), "Poisson"),
        (lambda: bernoulli(TWO, fast.Gaussian(0.1), method="panjer"), "needs Poisson"),
        (lambda: fast.matching_asset_correlation(0.5, 1.1), "above 1"),
        (lambda: fast.matching_sector_variance(0, 0.1), "strictly between"),
    ]:
        with pytest.raises(fast.InputError, match=message):
            call()


def test_matching_at_a_pd_of_a_half_is_sheppards_formula():
    correlation = np.array([0, 0.3, 1])
    variance = 2 * np.arcsin(correlation) / math.pi
    assert fast.matching_sector_variance(0.5, correlation) == pytest.approx(variance, rel=1e-13)
    assert fast.matching_asset_correlation(0.5, variance) == pytest.approx(correlation, rel=1e-12)
    found = reference.matching_asset_correlation(0.5, variance[1], digits=12)
    assert float(found) == pytest.approx(0.3, rel=1e-10)


def test_the_reference_has_the_digits_that_were_asked_for():
    portfolio = reference.Portfolio([reference.Obligor(1, "0.25", weights={"a": 1})])
    model = reference.CreditRiskPlus({"a": 1})
    found = reference.loss_distribution(portfolio, model, unit=1, digits=30, defaults="bernoulli")
    assert abs(found.pmf(1) - (1 - found.mp.exp(-4)) / 4) < 1e-29
