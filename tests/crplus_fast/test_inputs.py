import math

import numpy as np
import pytest

import crplus_fast as cr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exposure": [1, -2]}, "row 2, column 'exposure': -2 is negative"),
        ({"exposure": [math.nan, 1]}, "row 1, column 'exposure': nan is not a finite"),
        ({"exposure": []}, "1 to 50,000,000 rows"),
        ({"exposure": ["a", "b"]}, "must hold numbers"),
        ({"pd": [0.1, 1.5]}, "row 2, column 'pd': 1.5 is above 1"),
        ({"pd": [0.1] * 3}, "portfolio has 2 rows"),
        ({"lgd": [45, 0.4]}, "row 1, column 'lgd': 45 is above 1"),
        ({"lgd": cr.BetaLGD(0.5, [0.1, 0.5])}, "row 2, column 'lgd_sd': 0.5 is too large"),
        ({"lgd": cr.BinomialLGD(2.5, 0.5)}, "not a whole number"),
        ({"count": [1, 0.5]}, "row 2, column 'count': 0.5 is not a whole number"),
        ({"pd_sd": [0, -1]}, "row 2, column 'pd_sd'"),
        ({"weights": {"a": [0.5, 0.7], "b": 0.4}}, "row 2: the sector weights add up to 1.1"),
        ({"weights": {"a": [-0.5, 0.7]}}, "row 1, column 'w_a': -0.5 is negative"),
        ({"sector": ["a", None]}, "row 2, column 'sector': the sector is missing"),
        ({"sector": ["a", "c"], "sectors": ["a", "b"]}, "row 2.*unknown sector 'c'"),
        ({"sector": [0, 2], "sectors": ["a", "b"]}, "row 2.*no sector number 2"),
        ({"sector": ["a", "a"], "weights": {"a": 1}}, "not both"),
        ({"sector_lgd": {"x": 0.5}}, "unknown sector 'x'"),
        ({"ids": ["only"]}, "ids has 1 entries"),
    ],
)
def test_a_bad_portfolio_names_row_and_cause(change, message):
    with pytest.raises(cr.InputError, match=message):
        cr.Portfolio(**({"exposure": [1, 2], "pd": 0.1} | change))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cr.CreditRiskPlus({"a": -0.1}), "sector 'a' is -0.1, which is negative"),
        (lambda: cr.CreditRiskPlus({"a": math.nan}), "sector 'a' is nan"),
        (
            lambda: cr.CompoundGamma({"a": 0.5, "b": 0.2}, 0.3),
            "above the variance 0.2 of sector 'b'",
        ),
        (lambda: cr.HiddenGamma({"a": 0.5, "b": 0.2}, 2.1), "above its bound 2,.*sector 'a'"),
        (lambda: cr.CommonFactor({"a": 0.9}, {"a": 0.6}, 2), "above the mean of 1"),
        (lambda: cr.CommonFactor({"a": 0.1}, {"a": 0.4}, 2), "above the sector's 0.1"),
        (lambda: cr.CommonFactor({"a": 0.9}, {"a": 0.5}, 2), "whole mean"),
        (lambda: cr.CommonFactor({"a": 0.9}, {"a": 0.1}, [1, 2]), "a loading for each"),
        (lambda: cr.Covariance("ab", [[1, 0.2], [0.3, 1]]), "not symmetric"),
        (lambda: cr.Covariance("abc", 1.9 * np.eye(3) - 0.9), "not positive semi-definite"),
        (lambda: cr.DiscreteLGD([0, 1], [0.5, 0.6]), "add up to 1.1"),
        (lambda: cr.Conventions(rounding="up"), "unknown rounding 'up'; choose from"),
    ],
)
def test_a_parameter_outside_its_bounds(make, message):
    with pytest.raises(cr.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (cr.CreditRiskPlus({"a": 1}), {}, "row 2: unknown sector 'b'"),
        (cr.Poisson(), {"conventions": cr.Conventions(intensity="log")}, "row 2.*no intensity"),
        (
            cr.Bernoulli(),
            {"conventions": cr.Conventions("nearest")},
            "row 2.*scales this PD to 1.4",
        ),
        (cr.Bernoulli(), {"method": "panjer"}, "needs Poisson defaults"),
        (None, {}, "no pd_sd column"),
    ],
)
def test_a_book_that_the_model_cannot_take(model, options, message):
    book = cr.Portfolio([1, 1.4], [0.1, 1], sector=["a", "b"])
    with pytest.raises(cr.InputError, match=message):
        cr.loss_distribution(book, model, unit=1, **options)


def test_a_level_in_percent_gets_a_hint():
    law = cr.loss_distribution(cr.Portfolio([1], 0.1), cr.Poisson())
    with pytest.raises(cr.InputError, match=r"write 0\.99"):
        law.value_at_risk(99)


def test_a_portfolio_is_its_own_copy():
    exposure = np.array([1.0, 2.0])
    book = cr.Portfolio(
        exposure, np.float32([0.1, 0.2]), weights={"a": [0.1, 0.7], "b": [0.9, 0.3]}
    )
    exposure[0] = -1
    assert (book.exposure.tolist(), book.pd.tolist()) == ([1, 2], [0.1, 0.2])
    assert book.memberships.cause.min() == 1
    with pytest.raises(ValueError, match="read-only"):
        book.exposure[0] = 5
    assert book.replace(pd=0.5).memberships is book.memberships


@pytest.mark.parametrize(
    ("estimator", "expected"),
    [
        ("weighted-average", (0.35 / 0.5) ** 2),
        ("single-sector", ((3 * 0.5 + 1) / 4) ** 2),
        ("least-squares", (3 * 0.05**2 * 0.01 + 0.2**2 * 0.04) / (3 * 1e-4 + 0.2**4)),
    ],
)
def test_estimators_count_pooled_rows(estimator, expected):
    book = cr.Portfolio([1, 1], [0.1, 0.2], pd_sd=[0.05, 0.2], count=[3, 1])
    assert cr.sector_variances(book, estimator) == pytest.approx({"all": expected})


def test_least_squares_recovers_planted_variances():
    weights = np.random.default_rng(0).dirichlet(np.ones(4), 50)[:, :3]
    planted = np.array([0.3, 0, 1.2])
    book = cr.Portfolio(
        np.ones(50), 0.1, weights=weights, pd_sd=0.1 * np.sqrt(weights**2 @ planted)
    )
    assert list(cr.sector_variances(book, "least-squares").values()) == pytest.approx(planted)
