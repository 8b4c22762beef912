"""The classical Runge-Kutta method in both directions, as in the papers.

Going back through the same stage states makes the second pass the first one's exact adjoint.
Plain lists are several times quicker than arrays of this size.
"""

import numpy as np

from transcription.sweep.schemes.scheme import Course, Scheme, by_point

# The method's third-order value at the middle of a step, from its four stages and its end.
_MIDDLE = np.array([0, 2, 2, 1, -1]) / 4


class RungeKutta(Scheme):
    name = "RK4"
    nodes = np.array([0.0, 0.5, 0.5, 1.0])
    shares = np.array([1, 2, 2, 1]) / 6
    to_knots = np.array([[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]])

    def forward(self, controls: np.ndarray) -> Course:
        rates, state = self.problem.rates, self.problem.initial.tolist()
        rows: list[float] = []
        inputs = zip(
            self.steps.tolist(), self.step_times(), self.by_step(controls).tolist(), strict=True
        )
        for step, t, u in inputs:
            k1 = rates(t[0], state, u[0])
            k2 = rates(t[1], second := _moved(state, step / 2, k1), u[1])
            k3 = rates(t[2], third := _moved(state, step / 2, k2), u[2])
            k4 = rates(t[3], fourth := _moved(state, step, k3), u[3])
            rows += (*state, *second, *third, *fourth)
            rows += (state := _completed(state, step, k1, k2, k3, k4))
        stages, knots = self._unpack(rows)
        return Course(by_point(stages), knots)

    def backward(
        self, controls: np.ndarray, states: Course, multipliers: list[float], final: list[float]
    ) -> Course:
        adjoint, costate = self.problem.adjoint, final
        rows: list[float] = []
        given = (self.by_step(states.stages).tolist(), self.by_step(controls).tolist())
        inputs = zip(self.steps.tolist(), self.step_times(), *given, strict=True)
        for step, t, x, u in reversed(list(inputs)):
            k1 = adjoint(t[3], x[3], u[3], costate, multipliers)
            k2 = adjoint(t[2], x[2], u[2], second := _moved(costate, step / 2, k1), multipliers)
            k3 = adjoint(t[1], x[1], u[1], third := _moved(costate, step / 2, k2), multipliers)
            k4 = adjoint(t[0], x[0], u[0], fourth := _moved(costate, step, k3), multipliers)
            rows += (*costate, *second, *third, *fourth)
            rows += (costate := _completed(costate, step, k1, k2, k3, k4))
        stages, knots = self._unpack(rows)
        return Course(by_point(stages[::-1, ::-1]), knots[::-1, ::-1])

    def _unpack(self, rows: list[float]) -> tuple[np.ndarray, np.ndarray]:
        table = np.array(rows).reshape(len(self.steps), 5, -1)
        return table[:, :4], np.stack([table[:, 0], _MIDDLE @ table, table[:, 4]], axis=1)


def _moved(start: list[float], step: float, slopes: list[float]) -> list[float]:
    return [y + step * k for y, k in zip(start, slopes, strict=False)]


def _completed(start: list[float], step: float, *slopes: list[float]) -> list[float]:
    sixth = step / 6
    return [
        y + sixth * (a + 2 * (b + c) + d) for y, a, b, c, d in zip(start, *slopes, strict=False)
    ]
