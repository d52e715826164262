"""Finding the settings under which another engine's results are ours."""

from .distributions import reconcile_distribution
from .figures import reconcile
from .results import DistributionReconciliation, Reconciliation
from .settings import Settings

__all__ = [
    "DistributionReconciliation",
    "Reconciliation",
    "Settings",
    "reconcile",
    "reconcile_distribution",
]
