import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fitting import fit_model
from models import build_model, simulate


def fit(model, data, estimate, observe="x=y", **options):
    return fit_model(model, data, time="t", observe=observe, estimate=estimate, **options)


def verdicts(result):
    return {each.name: each.verdict for each in result.quantities}


@pytest.mark.parametrize("level", [0.95, 0.8])
def test_a_straight_line_has_students_intervals_and_band(line, points, level):
    result = fit(line, points, "a,x", level=level, starts=1)
    known, t = stats.linregress(points["t"], points["y"]), stats.t(6).ppf((1 + level) / 2)
    reach = t * np.array([-1, 1])
    assert result.intervals["a"] == pytest.approx(known.slope + reach * known.stderr, rel=1e-6)
    at_start = known.intercept + reach * known.intercept_stderr
    assert result.intervals["x"] == pytest.approx(at_start, rel=1e-6)
    assert result.series[0].band.confidence[:, 0] == pytest.approx(at_start, rel=1e-6)
    assert result.aic == pytest.approx(8 * math.log(2 * math.pi * result.loss / 8) + 8 + 6)
    assert result.unidentifiable == ()


def test_only_a_product_is_seen_and_one_parameter_not_at_all(line, points):
    result = fit(line, points, "a,b,idle,x", starts=2)
    assert verdicts(result) == {
        "a": "trades off with b",
        "b": "trades off with a",
        "idle": "no effect at the best fit",
        "x": "identified",
    }
    assert result.intervals["a"] == result.intervals["idle"] == (0, math.inf)
    assert result.estimates["idle"] == 3
    assert result.intervals["x"] == pytest.approx(fit(line, points, "a,x").intervals["x"], rel=1e-4)


def test_a_bound_on_one_factor_does_not_identify_the_other(line, points):
    result = fit(line, points, "a,b,x", bounds={"b": (0.9, 1.1)}, starts=1)
    assert result.unidentifiable == ("a", "b")


def test_as_many_unknowns_as_points(line, points):
    result = fit(line, points[:2], "a,x", starts=1, bootstrap=20)
    assert result.unidentifiable == ("a", "x")
    assert result.intervals["a"] == (0, math.inf)
    assert "use up the data points (2)" in result.warnings[0]
    assert result.draws is None


def test_an_interval_open_to_a_bound(line, points):
    falling = fit(line, points.assign(y=5 - 0.01 * points["y"] + [0.2, -0.2] * 4), "a,x", starts=1)
    assert falling.estimates["a"] == falling.intervals["a"][0] == 0
    assert verdicts(falling)["a"] == "an upper limit only"
    capped = fit(line, points, "a,x", bounds={"a": (0, 2)}, starts=1)
    assert verdicts(capped)["a"] == "identified, up to a bound"
    assert capped.intervals["a"][1] == 2


def test_an_interval_open_to_infinity():
    model = build_model(parameters={"k": 1}, states={"x": 0}, equations={"x": "k*(1 - x)"})
    data = pd.DataFrame({"t": range(6), "y": [0, 1.02, 0.97, 1.01, 0.99, 1.03]})
    result = fit(model, data, "k", starts=2)
    assert verdicts(result) == {"k": "a lower limit only"}
    assert 2 < result.intervals["k"][0] < 5
    assert result.intervals["k"][1] == math.inf


def test_two_rates_that_can_be_swapped():
    chain = build_model(
        parameters={"a": 0.3, "b": 1},
        states={"A": 100, "B": 0, "x": 0},
        equations={"A": "-a*A", "B": "a*A - b*B", "x": "b*B"},
    )
    data = simulate(chain.with_values(a=0.2, b=1.5), np.arange(20.0))
    result = fit(chain, data.assign(y=np.random.default_rng(0).normal(data["x"], 0.3)), "a,b")
    assert set(verdicts(result).values()) == {"separate values fit as well"}
    assert result.intervals["a"][0] < 0.2 < 1.5 < result.intervals["a"][1]


def test_a_profile_that_finds_a_better_fit_starts_again():
    # A shallow local optimum at a = 1, and the true one beyond a low ridge.
    model = build_model(
        parameters={"a": 1},
        states={"x": 0},
        equations={"x": "1 + 0.02*exp(-50*(a - 1)^2) + 0.1*exp(-8*(a - 2)^2)"},
    )
    t = np.arange(6.0)
    data = pd.DataFrame({"t": t, "y": 1.1 * t + [0, 0.5, -0.5, 0.4, -0.4, 0.2]})
    result = fit(model, data, "a", starts=1)
    assert result.estimates["a"] == pytest.approx(2, abs=0.1)
    assert result.search.agreeing == 0


def test_r0s_interval_is_that_of_the_model_written_in_r0(sir):
    data = simulate(sir.with_values(beta=1.2, gamma=0.5), np.arange(0, 16.0, 2))
    data["y"] = np.random.default_rng(2).normal(data["I"], 25)
    by_rates = fit(sir, data, "beta,gamma", "I=y", starts=1)
    in_r0 = sir.with_values(rho=2, beta="rho*gamma")
    low, high = fit(in_r0, data, "rho,gamma", "I=y", starts=1).intervals["rho"]
    assert (by_rates.r0.low, by_rates.r0.high) == pytest.approx((low, high), rel=1e-3)
    assert high - by_rates.r0.value > 1.1 * (by_rates.r0.value - low)  # no linearisation's shape


def test_r0_can_be_identified_where_its_parts_are_not(sir):
    data = simulate(sir.with_values(beta=1.7, gamma=0.45), np.arange(12.0))
    data["y"] = np.random.default_rng(2).normal(data["I"], 5)
    result = fit(sir, data, "beta,N,gamma", "I=y", starts=1)
    assert result.unidentifiable == ("beta", "N")
    assert result.r0.identifiable
    assert result.r0.low < 1.7 / 0.45 < result.r0.high


def test_the_bootstrap_agrees_with_the_profile_and_follows_its_seed(line):
    t = np.arange(40.0)
    data = pd.DataFrame({"t": t, "y": np.random.default_rng(0).normal(5 + 2 * t, 1)})
    result = fit(line, data, "a,x", starts=1, bootstrap=200)
    for each in result.parameters:
        width = each.high - each.low
        assert each.bootstrap == pytest.approx((each.low, each.high), abs=0.2 * width)
    same, other = (fit(line, data, "a,x", starts=1, bootstrap=20, seed=s).draws for s in (0, 1))
    assert np.array_equal(same, result.draws[:20])
    assert not np.allclose(same, other)


def test_the_bootstrap_of_cumulated_counts_is_not_too_narrow(line):
    counts = np.random.default_rng(0).poisson(100, 30)
    data = pd.DataFrame({"t": range(30), "y": counts})
    result = fit(line, data, "a", "count(a)=y", cumulate=True, starts=1, bootstrap=200)
    (estimate,) = result.parameters
    assert "too narrow" in result.warnings[0]
    honest = 2 * 1.96 * 10 * math.sqrt(1.2 / 30)  # of a slope fitted to a random walk
    assert np.ptp(estimate.bootstrap) == pytest.approx(honest, rel=0.3)
    assert estimate.high - estimate.low < honest / 2
