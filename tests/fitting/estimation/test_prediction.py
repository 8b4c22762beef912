import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfcx

from fitting.data.observations import read_observation
from fitting.data.series import Timing, assemble
from fitting.estimation.prediction import Predictor
from fitting.estimation.unknowns import choose_unknowns
from models import InputError, build_model
from models.tabular import from_frame

T = np.arange(5.0)


def predictor(model, estimate, *observe):
    unknowns = choose_unknowns(model, estimate, {})
    observations = [read_observation(unknowns.model, each) for each in observe]
    table = from_frame(pd.DataFrame({"t": T, "y": 1}))
    return Predictor(unknowns, assemble(unknowns.model, table, observations, Timing("t")).series)


def linearised(predictor):
    start = predictor.unknowns.start
    return predictor.with_slopes(start, 1e-11, dict(enumerate(np.maximum(start, 0.1))))


def decay(**time):
    return build_model(
        time=time, parameters={"k": 0.5, "p": 0.3}, states={"x": 8}, equations={"x": "-k*x"}
    )


@pytest.mark.parametrize(
    ("observe", "expected"),
    [
        ("p*x=y", 2.4 * np.exp(-T / 2)),
        ("total(k*x)=y", 8 - 8 * np.exp(-T / 2)),
        ("count(k*x)=y", 8 * np.exp(-T / 2) * (1 - math.exp(-0.5))),
        ("-increase(x)=y", 8 * np.exp(-T / 2) * (1 - math.exp(-0.5))),
        ("increase(t^2)=y", 2 * T + 1),
        ("p*count(k*x)/x=y", 0.3 * (1 - math.exp(-0.5)) + 0 * T),
        ("count(k*x)=cumulate(y)", 8 - 8 * np.exp(-(T + 1) / 2)),
        ("total(k*x)=cumulate(y)", 8 - 8 * np.exp(-(T + 1) / 2)),
        ("x=cumulate(y)", 8 * np.exp(-T / 2)),
    ],
)
def test_each_kind_of_observation(observe, expected):
    assert linearised(predictor(decay(), ["k"], observe))[0] == pytest.approx(expected, abs=1e-8)


def test_a_caputo_model_against_mittag_leffler():
    mean, slopes = linearised(predictor(decay(order=0.5), ["k", "x"], "x=y"))
    z = 0.5 * np.sqrt(T)
    assert mean == pytest.approx(8 * erfcx(z), rel=1e-8)
    by_k = 8 * np.sqrt(T) * (2 * z * erfcx(z) - 2 / math.sqrt(math.pi))
    assert slopes == pytest.approx(np.c_[by_k, erfcx(z)], rel=1e-7)


@pytest.mark.parametrize("q", [1, 0.8])
def test_sensitivities_follow_derived_values_initial_values_controls_and_the_order(q):
    model = build_model(
        time={"order": "q"},
        parameters={"R": 3, "g": 0.4, "b": "R*g", "I0": 4, "v": 0.1, "p": 0.6, "q": q},
        states={"S": "100 - I0", "I": "I0", "M": 2},
        controls={"u": {"min": 0, "max": 1, "off": "v"}},
        definitions={"N": "S + I + M", "f": "b^q*(1 - u)*S*I/N"},
        equations={"S": "-f", "I": "f - g*I", "M": "g*I"},
    )
    names = ["R", "g", "I0", "v", "p", "M", "q"]
    both = predictor(model, names, "I/N=y", "p*count(f)=y")
    start, (mean, slopes) = both.unknowns.start, linearised(both)
    for at, step in enumerate(1e-4 * np.diag(start)):
        near, far = (both.predict(start - k * step, 1e-12) for k in (1, 2))
        quotient = (1.5 * mean - 2 * near + 0.5 * far) / step[at]
        assert slopes[:, at] == pytest.approx(quotient, abs=1e-4 * np.abs(quotient).max())


def test_a_term_without_a_derivative_at_the_start():
    model = build_model(
        parameters={"a": 2}, states={"x": 0, "z": 0}, equations={"x": "a", "z": "sqrt(x)"}
    )
    _, slopes = linearised(predictor(model, ["a"], "z=y"))
    assert slopes[:, 0] == pytest.approx(T**1.5 / 3 / math.sqrt(2), rel=1e-3)


@pytest.mark.parametrize("observe", ["x=y", "total(pulse)=y"])
def test_a_very_short_pulse_is_not_stepped_over_wherever_the_unknowns_put_it(observe):
    model = build_model(
        parameters={"size": 3, "when": 1.37},
        states={"x": 0},
        definitions={"pulse": "size*exp(-((t - when)/1e-4)^2)/(1e-4*sqrt(pi))"},
        equations={"x": "pulse" if observe == "x=y" else "0"},
    )
    found = predictor(model, ["size", "when"], observe)
    for when in (1.37, 2.61):
        assert found.predict(np.array([5, when]), 1e-9) == pytest.approx(5 * (when < T), abs=1e-5)


def test_infection_is_followed_through_a_deep_trough():
    model = build_model(
        time={"end": 4}, parameters={"a": 40}, states={"I": 1}, equations={"I": "a*(t - 2)*I"}
    )
    mean, _ = linearised(predictor(model, ["a"], "I*exp(80*t - 20*t^2)=y"))
    assert mean == pytest.approx(np.ones(5), rel=1e-3)


def test_default_bounds():
    model = build_model(
        time={"order": "q"},
        parameters={"rate": 1, "trend": -1, "q": 0.9},
        states={"x": {"initial": 2, "min": 1, "max": 5}},
        equations={"x": "rate + trend"},
    )
    unknowns = choose_unknowns(model, ["rate", "trend", "order", "x(0)"], {"rate": (None, 9)})
    assert unknowns.names == ("rate", "trend", "q", "x")
    assert unknowns.lower.tolist() == [0, -math.inf, 0.05, 1]
    assert unknowns.upper.tolist() == [9, math.inf, 1, 5]


@pytest.mark.parametrize(
    ("names", "bounds", "message"),
    [
        (["bta"], {}, "Did you mean 'beta'"),
        (["new"], {}, "It is a definition"),
        ([], {}, "nothing to estimate"),
        (["beta"], {"gamma": (0, 1)}, "not estimated"),
        (["beta"], {"beta": (2, 1)}, "leave no room"),
    ],
)
def test_bad_unknowns(sir, names, bounds, message):
    with pytest.raises(InputError, match=message):
        choose_unknowns(sir, names, bounds)
