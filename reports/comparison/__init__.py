"""The comparison of the two methods, as tables, figures and a report."""

from reports.comparison.report import comparison_report, write_comparison
from reports.comparison.tables import comparison_frame

__all__ = ["comparison_frame", "comparison_report", "write_comparison"]
