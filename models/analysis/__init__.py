"""What follows from a model's equations alone: R0, equilibria and the optimality system."""

from typing import TYPE_CHECKING

from _epicontrol_launch import lazy_exports

if TYPE_CHECKING:
    from models.analysis.bifurcation import bifurcation_diagram
    from models.analysis.formulas import closed_form
    from models.analysis.reproduction import next_generation, reproduction_number
    from models.analysis.search import equilibria
    from models.analysis.sensitivity import sensitivity_indices
    from models.analysis.slips import model_warnings
    from models.analysis.study import Analysis, analyse

__all__ = [
    "Analysis",
    "analyse",
    "bifurcation_diagram",
    "closed_form",
    "equilibria",
    "model_warnings",
    "next_generation",
    "reproduction_number",
    "sensitivity_indices",
]

__getattr__ = lazy_exports(
    {
        "Analysis": "models.analysis.study",
        "analyse": "models.analysis.study",
        "bifurcation_diagram": "models.analysis.bifurcation",
        "closed_form": "models.analysis.formulas",
        "equilibria": "models.analysis.search",
        "model_warnings": "models.analysis.slips",
        "next_generation": "models.analysis.reproduction",
        "reproduction_number": "models.analysis.reproduction",
        "sensitivity_indices": "models.analysis.sensitivity",
    }
)
