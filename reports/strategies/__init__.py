"""What `solve` shows and saves: strategy tables, ICERs, figures and the report."""

from reports.strategies.economics import cost_effectiveness
from reports.strategies.presentation import Presentation, study_report

__all__ = ["Presentation", "cost_effectiveness", "study_report"]
