"""What people read: cost-effectiveness, tables, figures, LaTeX, HTML and terminal output."""

from typing import TYPE_CHECKING

from _epicontrol_launch import lazy_exports, prepare_command

prepare_command(__name__)

if TYPE_CHECKING:
    from reports.document import Report
    from reports.economics import Accuracy, CostEffectiveness, icer_table, outcomes_of
    from reports.output import ResultsFolder

__all__ = ["Accuracy", "CostEffectiveness", "Report", "ResultsFolder", "icer_table", "outcomes_of"]
__getattr__ = lazy_exports(
    {
        "Accuracy": "reports.economics",
        "CostEffectiveness": "reports.economics",
        "Report": "reports.document",
        "ResultsFolder": "reports.output",
        "icer_table": "reports.economics",
        "outcomes_of": "reports.economics",
    }
)
