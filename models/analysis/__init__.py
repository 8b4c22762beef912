"""What follows from a model's equations alone: R0, equilibria and the optimality system."""

from models.analysis.next_generation import next_generation, reproduction_number

__all__ = ["next_generation", "reproduction_number"]
