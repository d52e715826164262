import itertools
import math
from types import SimpleNamespace

import crplus_fast as cr
from crplus_fast.calibration import compare_models
from crplus_fast.methods import expense
from crplus_fast.methods.expense import why_unaffordable
from crplus_fast.methods.task import Task

TASK = Task.of(cr.Portfolio([100, 250], 0.1, count=20), cr.Gaussian(0.2))


def test_the_time_limit_that_is_offered_is_enough():
    reason = why_unaffordable(TASK, 1, time_limit=1e-6)
    assert reason.code == "past-time-limit"
    assert why_unaffordable(TASK, 1, float(reason.remedy["time_limit"])) is None


def test_past_the_limits_of_size_no_time_limit_is_offered():
    reason = why_unaffordable(TASK, 1e-9)
    assert (reason.code, reason.remedy) == ("unit-too-fine", {})
    assert why_unaffordable(TASK, 1e-9, time_limit=math.inf) is None


def test_a_model_that_outlasts_its_estimate_is_stopped(monkeypatch):
    # Each look at this clock takes a second.
    monkeypatch.setattr(expense, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    models = {"quick": cr.CreditRiskPlus({"all": 1}), "slow": TASK.model}
    found = compare_models(TASK.layers.portfolio, models, unit=50, time_limit=3)
    assert list(found.distributions) == ["quick"]
    assert found.failures["slow"].code == "past-time-limit"
    assert float(found.failures["slow"].remedy["time_limit"]) > 3
