"""The direct method: Radau collocation with pyomo.dae, solved by IPOPT on a refined mesh."""

from transcription.direct.solver import solve_direct

__all__ = ["solve_direct"]
