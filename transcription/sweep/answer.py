"""A converged sweep as functions of time, with the estimated error of each step."""

from functools import cached_property

import numpy as np

from models.results.curves import Curves
from transcription.sweep.hamiltonian import Points
from transcription.sweep.iterate import Iterate
from transcription.sweep.schemes.scheme import KNOTS, by_point

_BETWEEN = np.array([0.2, 0.8])
_QUADRATIC_ERROR = 0.0481  # the largest |s (s - 1/2) (s - 1)| on [0, 1]
_CONTROL_WEIGHT = 30.0


class Answer:
    """States, costates and controls, each a quadratic on every step."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.problem, self.scheme = iterate, iterate.problem, iterate.scheme
        self.states = Curves(self.scheme.edges, KNOTS, iterate.states.knots)
        self.costates = Curves(self.scheme.edges, KNOTS, iterate.costates.knots)

    def _points(self, fractions: np.ndarray) -> Points:
        states, costates = (by_point(c.within(fractions)) for c in (self.states, self.costates))
        times = self.states.times_within(fractions).ravel()
        return Points(times, states, costates, self.iterate.multipliers)

    def _best(self, fractions: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The minimisers of H at these fractions of each step, keeping to scheduled switches."""
        setting, stages = self.iterate.setting, len(self.scheme.nodes)
        limits = [
            np.repeat(s[:, ::stages], len(fractions), 1) for s in (setting.lower, setting.upper)
        ]
        start = np.clip(start, *limits)
        return self.problem.hamiltonian.minimise(self._points(fractions), start, *limits)

    @cached_property
    def controls(self) -> Curves:
        """From H's minimum at the knots, which is two orders more accurate than at the stages."""
        problem, edges = self.problem, self.scheme.edges
        if not problem.free.any():
            return Curves(edges, np.ones(1), np.tile(problem.lower, (len(edges) - 1, 1, 1)))
        best = self._best(KNOTS, by_point(self.scheme.at_knots(self.iterate.controls)))
        values = best.T.reshape(len(edges) - 1, len(KNOTS), -1)
        return Curves(edges, KNOTS, values, problem.lower, problem.upper)

    @cached_property
    def loss(self) -> float:
        """The relative integral of H above its minimum, between the knots and with no schedule."""
        problem, at = self.problem, self._points(_BETWEEN)
        controls = by_point(self.controls.within(_BETWEEN))
        ones = np.ones(len(at.times))
        limits = np.outer(problem.lower, ones), np.outer(problem.upper, ones)
        best = problem.hamiltonian.minimise(at, controls, *limits)
        gains = problem.hamiltonian.value(at, controls) - problem.hamiltonian.value(at, best)
        means = np.maximum(gains, 0).reshape(-1, len(_BETWEEN)).mean(axis=1)
        return float(means @ self.scheme.steps) / self.iterate.size

    @cached_property
    def course_errors(self) -> np.ndarray:
        """`[step]`: how badly quadratics follow the states and costates."""
        states, costates = np.abs(self.states.values), np.abs(self.costates.values)
        state_errors, costate_errors = map(_interpolation_errors, (self.states, self.costates))
        state_sizes = states.max(axis=(0, 1))
        state_sizes = np.maximum(state_sizes, 1e-9 * state_sizes.max()) + 1e-300
        negligible = 1e-6 * self.iterate.size / state_sizes
        # A small state matters if its costate is large: an epidemic regrows from its trough.
        effects = (
            state_errors * costates.max(axis=1) / max(self.iterate.size, self.iterate.gross[0])
        )
        costate_errors /= np.maximum(costates.max(axis=(0, 1)), negligible)
        if self.problem.order < 1:
            # Near the end a fractional costate is singular, and counts only through its integral.
            weights = self.scheme.steps[:, None] / self.problem.span
            typical = np.maximum((costates.mean(axis=1) * weights).sum(axis=0), negligible)
            costate_errors = (
                _interpolation_errors(self.costates) / typical * np.minimum(30 * weights, 1)
            )
            effects *= np.minimum(30 * weights, 1) * self.problem.span ** (1 - self.problem.order)
        return np.hstack([state_errors / state_sizes, costate_errors / 3, effects]).max(axis=1)

    @cached_property
    def errors(self) -> np.ndarray:
        """`[step]`: the larger of `course_errors` and the controls' error, integrated over it."""
        controls = by_point(self.controls.within(_BETWEEN))
        gaps = np.abs(self._best(_BETWEEN, controls) - controls) / self.iterate.sizes
        largest = gaps.max(axis=0, initial=0).reshape(-1, len(_BETWEEN)).max(axis=1)
        shares = self.scheme.steps / self.problem.span
        return np.maximum(self.course_errors, _CONTROL_WEIGHT * largest * shares)


def _interpolation_errors(curves: Curves) -> np.ndarray:
    """`[step, function]`, from third differences on the smoother side, so a corner is no error."""
    steps = np.diff(curves.edges)[:, None]
    start, middle, end = curves.values.transpose(1, 0, 2)
    if len(steps) == 1:
        return np.abs(start - 2 * middle + end)

    def against(neighbour: np.ndarray, place: np.ndarray, own: slice) -> np.ndarray:
        constant, slope, bend = curves.coefficients[own].transpose(1, 0, 2)
        miss = neighbour - (constant + place * (slope + place * bend))
        return _QUADRATIC_ERROR * np.abs(miss / (place * (place - 0.5) * (place - 1)))

    errors = np.full(middle.shape, np.inf)
    errors[:-1] = against(middle[1:], 1 + steps[1:] / steps[:-1] / 2, slice(-1))
    errors[1:] = np.fmin(
        errors[1:], against(middle[:-1], -steps[:-1] / steps[1:] / 2, slice(1, None))
    )
    return errors
