"""Cost-effectiveness: the ICER table, the stepwise table of the papers, and how they are shown.

result = CostEffectiveness([Outcome("none", 0, 0), Outcome("u1", 5, 9)], baseline="none")
finding, blocks = economics_section(result)
write_economics(folder, result)
"""

from reports.economics.assessment import CostEffectiveness
from reports.economics.frontier import Accuracy, Outcome, best_at, icer_table
from reports.economics.outcomes import outcomes_of
from reports.economics.presentation import economics_section, write_economics

__all__ = [
    "Accuracy",
    "CostEffectiveness",
    "Outcome",
    "best_at",
    "economics_section",
    "icer_table",
    "outcomes_of",
    "write_economics",
]
