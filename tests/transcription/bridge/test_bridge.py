import numpy as np
import pyomo.core as pyo
import pytest
from scipy.sparse import coo_matrix

from models import InputError, build_model, load_model
from transcription import PyomoProblem
from transcription.bridge.ipopt import Bridge

STEP = 1e-6


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.radius = pyo.Param(mutable=True, initialize=40)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == m.radius)
    m.goal = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def every_function():
    model = build_model(
        time={"end": {"min": 1, "max": 3}},
        parameters={"a": 1.3},
        states={"x": 1, "y": 2},
        controls={"u": {"min": 0.1, "max": 1}, "w": {"min": 0, "max": 1}},
        equations={"x": "sin(t*y)*u^a - tanh(x) + w", "y": "sqrt(y)*exp(-x*u)/(2 + cos(y))"},
        objective={"running": "log(y)*u^2 + y^u", "terminal": "tan(x/9)*t", "sense": "maximise"},
        constraints={"a1": {"path": "x*y", "max": 9}, "a2": {"integral": "u*x^2", "max": 5}},
    )
    return PyomoProblem(model, elements=3).pyomo


def wide_sum():
    names = [f"x{index}" for index in range(14)]
    model = build_model(
        time={"end": 1},
        states=dict.fromkeys(names, 1),
        controls={"u": {}},
        definitions={"N": " + ".join(names)},
        equations={name: f"u*{name}/N" for name in names},
        objective={"running": "N^2 + u^2"},
    )
    return PyomoProblem(model, elements=1).pyomo


MODELS = {
    "plain": hock_schittkowski_71,
    "functions": every_function,
    "wide sum": wide_sum,
    "study": lambda: PyomoProblem(load_model("tb-indonesia"), elements=3).pyomo,
    "fractional": lambda: (
        PyomoProblem(load_model("tb-philippines").with_values(q=0.9), elements=3).pyomo
    ),
}


def differences(function, x):
    steps = STEP * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * STEP) for h in steps]).T


@pytest.mark.parametrize("name", MODELS)
def test_derivatives_match_finite_differences(name):
    nlp, random = Bridge(MODELS[name]()).nlp(), np.random.default_rng(1)
    x = nlp.start * random.uniform(0.95, 1.05, len(nlp.start))
    multipliers = random.normal(size=len(nlp.rows))

    def jacobian(at):
        shape = (len(nlp.rows), len(x))
        return coo_matrix((nlp.jacobian(at), nlp.jacobianstructure()), shape).toarray()

    def slope(at):
        return 0.7 * nlp.gradient(at) + multipliers @ jacobian(at)

    hessian = coo_matrix(
        (nlp.hessian(x, multipliers, 0.7), nlp.hessianstructure()), (len(x), len(x))
    )
    close = {"rtol": 1e-5, "atol": 1e-6}
    np.testing.assert_allclose(nlp.gradient(x), differences(nlp.objective, x), **close)
    np.testing.assert_allclose(jacobian(x), differences(nlp.constraints, x), **close)
    np.testing.assert_allclose(hessian.toarray(), np.tril(differences(slope, x)), **close)


def test_a_plain_model_is_solved_again_as_its_data_change():
    m = hock_schittkowski_71()
    bridge = Bridge(m)
    first = bridge.solve()
    assert first.objective == pytest.approx(17.0140173, rel=1e-8)
    assert pyo.value(m.goal) == pytest.approx(first.objective)
    price = m.dual[m.sphere]
    m.radius = 40.001
    assert (bridge.solve().objective - first.objective) / 0.001 == pytest.approx(price, rel=1e-3)
    m.product.deactivate()
    m.x[0].fix(1)
    m.x[3].fix(1)
    assert bridge.solve().objective == pytest.approx(1 + 5 + 2 * (40.001 - 27) ** 0.5, rel=1e-7)


def test_the_nlp_is_sparse_and_holds_no_derivative_variables():
    small, large = (
        Bridge(PyomoProblem(load_model("tb-single"), elements=n).pyomo).nlp() for n in (10, 20)
    )
    assert len(small.start) == 10 * 3 * (4 + 3)
    assert len(large.hessianstructure()[0]) == 2 * len(small.hessianstructure()[0])
    assert len(large.structure.terms) == len(small.structure.terms)


def test_what_ipopt_cannot_take_is_refused():
    m = hock_schittkowski_71()
    m.x[0].domain = pyo.Integers
    with pytest.raises(InputError, match="discrete"):
        Bridge(m).solve()
    m.kink = pyo.Constraint(expr=abs(m.x[1]) <= 4)
    with pytest.raises(InputError, match="'abs'"):
        Bridge(m)
