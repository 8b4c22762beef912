import math

import pyomo.core as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from models import InfeasibleError, SolveError, load_model
from transcription import PyomoProblem


def test_it_is_a_discretised_pyomo_dae_model(problem):
    posed = PyomoProblem(problem("dosing"), elements=10)
    m = posed.pyomo
    assert isinstance(m.s, ContinuousSet)
    assert isinstance(m.rate, DerivativeVar)
    assert m.s.get_discretization_info()["scheme"] == "LAGRANGE-RADAU"
    solution = posed.solve()
    assert solution.objective == pytest.approx(5 * math.e - (math.e**2 - 1) / 4, rel=1e-7)
    assert pyo.value(m.objective) == pytest.approx(solution.objective)
    for row in m.component_data_objects(pyo.Constraint, active=True):
        assert min(row.lslack(), row.uslack()) > -1e-7


def test_an_added_constraint_takes_effect(problem):
    posed = PyomoProblem(problem("dosing"), elements=20)
    m = posed.pyomo
    m.target = pyo.Constraint(expr=m.state["x", m.s.last()] <= 1)
    gap, spread = 5 * math.e - 1, math.e**2 - 1
    solution = posed.solve()
    assert solution.final_state["x"] == pytest.approx(1, abs=1e-5)
    assert solution.objective == pytest.approx(1 + gap**2 / spread, rel=1e-7)
    assert m.dual[m.target] == pytest.approx(1 - 2 * gap / spread, rel=1e-6)


def test_a_constraint_at_every_point_of_a_study():
    posed = PyomoProblem(load_model("tb-single"))
    m, free = posed.pyomo, posed.solve()
    m.share = pyo.Constraint(
        posed.points, rule=lambda m, s: m.control["u1", s] + m.control["u3", s] <= 1.2
    )
    limited = posed.solve()
    assert limited.objective > 1.01 * free.objective
    assert limited.controls.values[..., [0, 2]].sum(axis=-1).max() == pytest.approx(1.2)


def test_an_impossible_constraint_raises(problem):
    posed = PyomoProblem(problem("bang-bang"), elements=10)
    posed.pyomo.low = pyo.Constraint(expr=posed.pyomo.state["x", 10] <= 1)
    with pytest.raises(InfeasibleError):
        posed.solve()


def test_changed_dynamics_fail_the_independent_check():
    posed = PyomoProblem(load_model("tb-single"), "u3")
    posed.pyomo.parameter["mu"] = 0.1
    with pytest.raises(SolveError, match="could not be verified"):
        posed.solve()
