"""When a control reaches and leaves its maximum, more exactly than the mesh shows it.

A printed time is compared to its last digit, and the control's own curve places a corner only to
within a node. The costates are smooth there, so the zero of dH/du places it far better.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from sympy import Symbol

from models.results.solution import Solution


def stay_at_maximum(solution: Solution, control: str) -> tuple[float, float] | None:
    """The start and end of the control's longest stay at its maximum, if it has one."""
    stays = (arc for arc in solution.arcs[control] if arc.kind == "maximum")
    arc = max(stays, key=lambda arc: arc.end - arc.start, default=None)
    if arc is None:
        return None
    held = solution.model.controls[control].hold is not None
    if held or any(each.binds for each in solution.constraints):  # dH/du alone does not decide
        return arc.start, arc.end
    slope, edges = _slope_at_maximum(solution, control), solution.controls.edges
    middle = (arc.start + arc.end) / 2
    return _sharpened(arc.start, middle, slope, edges), _sharpened(arc.end, middle, slope, edges)


def _slope_at_maximum(solution: Solution, control: str) -> Callable[[float], float]:
    """dH/du with the control put at its maximum: negative while it belongs there."""
    model = solution.model
    terms = [model.required_objective().sign * model.running_cost, *model.equations.values()]
    slopes = model.function(model.expand(term).diff(Symbol(control)) for term in terms)
    index = list(model.controls).index(control)

    def slope(t: float) -> float:
        controls = solution.controls(t).tolist()
        controls[index] = model.limits(model.controls[control])[1]
        weights = np.r_[1, solution.costates(t)]
        return float(weights @ slopes(t, solution.states(t).tolist(), controls))

    return slope


def _sharpened(
    time: float, inside: float, slope: Callable[[float], float], edges: np.ndarray
) -> float:
    """The zero between a time `inside` the stay and one mesh element beyond its end, `time`."""
    if not edges[0] < time < edges[-1]:
        return time
    beyond = np.searchsorted(edges, time) + (1 if time > inside else -2)
    outside = float(edges[np.clip(beyond, 0, len(edges) - 1)])
    return float(brentq(slope, inside, outside)) if slope(inside) < 0 < slope(outside) else time
