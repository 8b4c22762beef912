"""The forward-backward sweep. It shares the model and the result type with the direct method."""

from transcription.sweep.solver import solve_sweep

__all__ = ["solve_sweep"]
