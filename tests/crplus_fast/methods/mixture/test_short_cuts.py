"""Each way to save work on a large portfolio, against the reference, which takes none."""

import numpy as np
import pytest

import crplus_fast as fast
import reference
from crplus_fast.calibration import compare_models
from crplus_fast.methods import reach
from crplus_fast.methods.mixture import few_bands, groups, logarithm, pools, shallow
from verify import verify_portfolio
from verify.translation import to_subject

LEVELS = (0.99, 0.999)
VARIANCE = {"a": 0.5, "b": 1.5}
MODELS = [fast.CreditRiskPlus({"all": 0.8}), fast.Gaussian(0.15)]


def spy(monkeypatch, owner, name):
    """The calls of a function, which goes on working."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *x, **y: calls.append(x) or function(*x, **y))
    return calls


@pytest.mark.parametrize("model", MODELS, ids=lambda x: x.name)
def test_stand_ins_give_every_figure_of_their_pool(model, monkeypatch):
    rng = np.random.default_rng(1)
    # One pool loses a unit or nothing, and one loses two units or three.
    exposure = np.r_[rng.uniform(0.05, 0.3, 210), rng.uniform(2.1, 2.9, 210), 9, 14]
    portfolio = fast.Portfolio(exposure.round(3), rng.uniform(0.0095, 0.011, 422).round(6))
    calls = spy(monkeypatch, groups, "stand_ins")
    found = verify_portfolio(portfolio, model, unit=1, defaults="bernoulli", levels=0.999)
    assert found.verdict == "passed"
    assert len({pool for (some,) in calls for pool in some}) >= 2


def test_stand_ins_are_not_used_where_their_pds_reach_the_cap():
    portfolio = fast.Portfolio(np.full(pools.SMALLEST_POOL, 1), np.linspace(0.22, 0.25, 200))
    found = verify_portfolio(portfolio, MODELS[0], unit=1, defaults="bernoulli", levels=0.99)
    assert found.verdict == "passed"


@pytest.mark.parametrize("model", MODELS, ids=lambda x: x.name)
@pytest.mark.parametrize("series", [logarithm.Series, few_bands.ShortSeries])
def test_each_series_gives_every_figure_of_borrowers(model, series, monkeypatch):
    rng = np.random.default_rng(2)
    exposure, pd = rng.uniform(0.1, 1.6, 60).round(2), rng.uniform(0.001, 0.02, 60).round(4)
    if series is few_bands.ShortSeries:
        # Then a few borrowers count as a crowd.
        monkeypatch.setattr(groups, "BLOCK", 8)
    portfolio = fast.Portfolio(exposure, pd, borrower=np.arange(60) // 3)
    calls = spy(monkeypatch, series, "shares")
    found = verify_portfolio(portfolio, model, unit=1, defaults="bernoulli", levels=0.999)
    assert found.verdict == "passed"
    assert any(own.block.first is not None for own, _ in calls)


@pytest.mark.parametrize(
    ("model", "defaults"),
    [
        (fast.CreditRiskPlus(VARIANCE), "poisson"),
        (fast.CreditRiskPlus(VARIANCE), "bernoulli"),
        (fast.CompoundGamma(VARIANCE, 0.2), "bernoulli"),
        (fast.Gaussian(0.2, 0.5), "bernoulli"),
    ],
    ids=lambda x: getattr(x, "name", x),
)
def test_a_comparison_without_the_far_tail_has_the_same_measures(model, defaults, monkeypatch):
    monkeypatch.setattr(reach, "_QUICK", 0)
    calls = spy(monkeypatch, shallow, "solve_shallow")
    portfolio = fast.Portfolio([3, 5, 4, 9], [0.02, 0.05, 0.01, 0.03], sector=list("aabb"), count=3)
    found = compare_models(portfolio, {"x": model}, unit=1, defaults=defaults)
    found = found.distributions["x"]
    subject = to_subject(portfolio, model, unit=1, conventions=None, levels=LEVELS)
    expected = reference.loss_distribution(
        subject.inputs.modelled.portfolio(), subject.model, unit=1, digits=12, defaults=defaults
    )
    assert found.diagnostics.smallest_tail == pytest.approx(0.0005)
    assert len(calls) == (defaults == "bernoulli")
    for level in LEVELS:
        assert found.value_at_risk(level) == expected.value_at_risk(level)
        es = float(expected.expected_shortfall(level))
        assert found.expected_shortfall(level) == pytest.approx(es, rel=1e-9)
    # The far tail is computed when it is asked for, to the accuracy that a quadrature promises.
    assert 1e-9 < expected.sf(42) < 5e-4
    assert found.sf(42) == pytest.approx(float(expected.sf(42)), rel=1e-6)
