"""What follows from many draws: acceptability, the value of information, and what drives them."""

from reports.uncertainty.assessment import Uncertainty
from reports.uncertainty.presentation import Presentation

__all__ = ["Presentation", "Uncertainty"]
