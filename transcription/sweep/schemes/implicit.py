"""Steps whose stages depend on each other, and the Lobatto IIIC method for stiff models."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgesv, dgetrf, dgetrs

from transcription.sweep.problem import Problem
from transcription.sweep.schemes.scheme import KNOTS, Course, Scheme, by_point

_ACCURACY = 1e-13
_MOST_NEWTON_STEPS = 25
_LOBATTO = np.array([[2, -4, 2], [2, 5, -1], [2, 8, 2]]) / 12


def solve_states(
    problem: Problem,
    times: list[float],
    controls: list,
    known: np.ndarray,
    weights: np.ndarray,
    guess: np.ndarray,
) -> np.ndarray:
    """`[stage, state]`: the X with X = known + weights f(X), by Newton's method; else NaN."""
    states, factors, previous = guess, None, np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        listed = states.tolist()
        if factors is None:
            matrix = _newton_matrix(weights, problem.jacobians(times, listed, controls))
            factors = dgetrf(matrix)[:2]
        residual = known + weights @ list(map(problem.rates, times, listed, controls)) - states
        change = dgetrs(*factors, residual.ravel())[0].reshape(states.shape)
        states = states + change
        sizes = np.abs(states).max(axis=0)
        size = (np.abs(change) / (sizes + (1e-14 * sizes.max() + 1e-300))).max()
        rate = size / previous
        if size < _ACCURACY or 0 < rate * size < _ACCURACY or (size < 1e-8 and rate > 0.5):
            return states
        if np.isnan(size):
            break
        factors, previous = factors if rate < 0.05 else None, size
    return np.full(states.shape, np.nan)


def costate_solver(
    scheme: Scheme, controls: np.ndarray, states: Course, multipliers: list[float]
) -> Callable[[int, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """For one step: the P with P = known + weights dH/dx(P), which is linear, and that dH/dx."""
    problem, times = scheme.problem, scheme.step_times()
    x, u = scheme.by_step(states.stages).tolist(), scheme.by_step(controls).tolist()
    zero = [0.0] * len(problem.initial)

    def solve(step: int, known: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at = (times[step], x[step], u[step])
        transposed = problem.jacobians(*at).transpose(0, 2, 1)
        forcing = np.array(
            [problem.adjoint(*point, zero, multipliers) for point in zip(*at, strict=True)]
        )
        right = (known + weights @ forcing).ravel()
        costates = dgesv(_newton_matrix(weights, transposed), right)[2].reshape(forcing.shape)
        return costates, forcing + (transposed @ costates[..., None])[..., 0]

    return solve


def _newton_matrix(weights: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    size = jacobians.shape[0] * jacobians.shape[1]
    matrix = (-weights[:, None, :, None] * jacobians.transpose(1, 0, 2)).reshape(size, size)
    matrix.flat[:: size + 1] += 1
    return matrix


class Lobatto(Scheme):
    """Fourth order like RK4, L-stable, and its own adjoint when time is reversed."""

    name = "Lobatto IIIC"
    nodes = KNOTS
    shares = _LOBATTO[-1]
    to_knots = np.eye(3)

    def forward(self, controls: np.ndarray) -> Course:
        state = self.problem.initial
        stages = np.full((len(self.steps), 3, len(state)), np.nan)
        inputs = zip(self.steps, self.step_times(), self.by_step(controls).tolist(), strict=True)
        for index, (step, t, u) in enumerate(inputs):
            guess = state * np.ones((3, 1))
            stages[index] = solve_states(self.problem, t, u, state, step * _LOBATTO, guess)
            state = stages[index, -1]
            if np.isnan(state[0]):
                break
        knots = stages.copy()
        knots[:, 0] = np.vstack([self.problem.initial, stages[:-1, -1]])
        return Course(by_point(stages), knots)

    def backward(
        self, controls: np.ndarray, states: Course, multipliers: list[float], final: list[float]
    ) -> Course:
        solve = costate_solver(self, controls, states, multipliers)
        stages, costate = np.empty(states.knots.shape), np.array(final)
        for index in reversed(range(len(self.steps))):
            stages[index] = solve(index, costate, self.steps[index] * _LOBATTO[::-1, ::-1])[0]
            costate = stages[index, 0]
        knots = stages.copy()
        knots[:, -1] = np.vstack([stages[1:, 0], final])
        return Course(by_point(stages), knots)
