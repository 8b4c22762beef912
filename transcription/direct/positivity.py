"""Signs that an optimum belongs to the mesh or the barrier, and not to the model."""

import numpy as np

from models.simulation.dwindling import dwindling_groups, nonnegative_states
from transcription.direct.iterate import Iterate
from transcription.direct.problem import Problem

_UNDERSHOOT = 0.05  # of a state's peak
_DWINDLED = 1e-6  # of a group's peak


def has_negative_cases(problem: Problem, iterate: Iterate) -> bool:
    values = iterate.states.values[..., nonnegative_states(problem.original)]
    margins = _UNDERSHOOT * values.max(axis=(0, 1)) + 1e-9 * values.max(initial=0)
    return bool((values.min(axis=(0, 1)) < -margins).any())


def leans_on_guard(problem: Problem, iterate: Iterate) -> bool:
    """A bound at zero holds up a dwindling infection, which would then return too soon."""
    if not iterate.guarded or problem.logarithms is not None or problem.fractional:
        return False
    assert iterate.samples is not None
    groups = dwindling_groups(problem.original)
    totals = (iterate.samples[..., group].sum(axis=2).ravel() for group in groups)
    return any((each < _DWINDLED * np.maximum.accumulate(each)).any() for each in totals)
