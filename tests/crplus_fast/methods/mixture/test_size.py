import pytest

import crplus_fast as fast
from crplus_fast.methods.mixture.conditional import Conditional


@pytest.mark.parametrize("model", [fast.Gaussian(0.2), fast.Gaussian(0.2, 0.5)])
def test_a_grid_that_is_too_large_is_refused_before_any_transform(model, monkeypatch):
    monkeypatch.delattr(Conditional, "probabilities")
    portfolio = fast.Portfolio([70_001, 90_000], 0.01, count=50, sector=["a", "b"])
    with pytest.raises(fast.InputError, match="past the limit") as refusal:
        fast.loss_distribution(portfolio, model, unit=1)
    assert refusal.value.code == "unit-too-fine"
