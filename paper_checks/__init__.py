"""Published figures, recomputed: each printed number beside ours, and a register of misprints."""

from .audit import Audit, PaperAudit, audit_papers
from .catalogue import PAPERS, Paper
from .checks import STATUSES, Check, Status
from .drawing import PaperFigure, paper_figures
from .entries import Erratum, Result
from .schmock.claim import defaultable_claim

__all__ = [
    "PAPERS",
    "STATUSES",
    "Audit",
    "Check",
    "Erratum",
    "Paper",
    "PaperAudit",
    "PaperFigure",
    "Result",
    "Status",
    "audit_papers",
    "defaultable_claim",
    "paper_figures",
]
