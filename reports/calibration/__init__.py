"""A fit in words, tables, figures and files."""

from reports.calibration.files import write_fit
from reports.calibration.presentation import fit_report

__all__ = ["fit_report", "write_fit"]
