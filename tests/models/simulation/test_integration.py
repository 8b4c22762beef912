"""Ordinary and Caputo simulation against closed forms."""

import math
import re

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx

from models import SolveError, build_model, load_model, simulate
from models.simulation.integration import integrate


def course(rate, order, times, start=0):
    time = {"start": start, "order": order}
    model = build_model(time=time, states={"x": 1}, controls={"u": {}}, equations={"x": rate})
    return simulate(model, start + np.array(times, float)).x.to_numpy()


def mittag_leffler(order, z):
    """E_q(z), from its Laplace transform s^(q-1)/(s^q - z)."""
    q = mpmath.mpf(order)
    return float(mpmath.invertlaplace(lambda s: s ** (q - 1) / (s**q - z), 1, method="talbot"))


@pytest.mark.parametrize(
    ("order", "rate"),
    [(0.1, -1), (0.5, -1), (0.5, 0.5), (0.85, -1), (0.85, -1e4), (0.99, -1), (0.99, 0.3)],
)
def test_the_mittag_leffler_solution(order, rate):
    times = [1e-4, 0.1, 3, 10]
    exact = [mittag_leffler(order, rate * t**order) for t in times]
    assert course(f"{rate}*x", order, times) == pytest.approx(exact, rel=1e-8)


def test_memory_begins_at_the_start_time():
    assert course("-x", 0.5, [0, 1, 9], start=2020) == pytest.approx(erfcx([0, 1, 3]), rel=1e-9)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10])
def test_the_error_follows_the_tolerance(tolerance):
    times = np.linspace(0, 4, 9)
    path = integrate([(4, lambda t, y: [-y[0]])], 0, [1], times, order=0.5, tolerance=tolerance)
    assert path[:, 0] == pytest.approx(erfcx(np.sqrt(times)), rel=tolerance)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9, 1e-12, 2**-53, 0])
def test_orders_near_one_approach_the_ordinary_solution(gap):
    times = np.array([0.5, 2, 5])
    assert np.abs(course("-x", 1 - gap, times) - np.exp(-times)).max() < gap + 1e-9


def test_a_study_near_order_one():
    model = load_model("tb-philippines")
    ordinary, near = (simulate(model.with_values(order=q)).to_numpy() for q in (1, 1 - 1e-12))
    assert near == pytest.approx(ordinary, rel=1e-8)


def test_a_nonlinear_equation_with_a_known_solution():
    rate = f"{2 / math.gamma(2.3)}*t^1.3 + (1 + t^2)^2 - x^2"
    assert course(rate, 0.7, [0.5, 2]) == pytest.approx([1.25, 5], rel=1e-9)


@pytest.mark.parametrize("order", [0.3, 0.8, 1])
def test_a_switch_is_remembered_and_integrals_stay_ordinary(order):
    pieces = [(1, lambda t, y: [1, y[0]]), (3, lambda t, y: [0, y[0]])]
    times = np.array([0.5, 1, 1.001, 3])
    path = integrate(pieces, 0, [0, 0], times, order=order, integrals=1)
    for column, power in enumerate([order, order + 1]):
        exact = (times**power - np.maximum(times - 1, 0) ** power) / math.gamma(power + 1)
        assert path[:, column] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("order", [0.5, 0.9, 1])
def test_a_short_pulse_after_a_quiet_spell_is_not_missed(order):
    def pulse(t):
        return math.exp(-((20 * (t - 5)) ** 2))

    added, _ = quad(lambda t: (10 - t) ** (order - 1) * pulse(t), 4.5, 5.5)
    path = integrate([(10, lambda t, y: [pulse(t)])], 0, [1], np.array([10.0]), order=order)
    assert path[0, 0] == pytest.approx(1 + added / math.gamma(order), rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "order", "time"),
    [
        ("x^2", 1, 1),
        ("-1/x", 1, 0.5),
        *(("log(1 - t)", order, 1) for order in (0.5, 1)),
        *(("1/(t + u)", order, 0) for order in (0.5, 1)),
        *(("1/(t - 5.1)^2", order, 5.1) for order in (0.5, 0.9, 1)),
        ("1/(t - 5.1)", 0.5, 5.1),
    ],
)
def test_a_solution_that_ends_is_refused_with_the_time(rate, order, time):
    with pytest.raises(SolveError) as caught:
        course(rate, order, [10])
    reported = re.search(r"beyond t = (\S+):", str(caught.value))[1]
    assert float(reported) == pytest.approx(time, rel=0.01)
