import csv
import math
from pathlib import Path

import pytest
from scipy.special import erfcx

from models import NotApplicableError, build_model, load_model
from transcription.sweep import solve_sweep

DATA = Path(__file__).parents[2] / "data"
ROWS = list(csv.DictReader((DATA / "caputo.csv").read_text().splitlines()))


def steering(order, **limits):
    """The costate is (1 - t)^(q - 1)/Gamma(q), and the control is minus half of it."""
    return build_model(
        time={"end": 1, "order": order},
        states={"x": 0},
        controls={"u": limits},
        equations={"x": "u"},
        objective={"running": "u^2", "terminal": "x"},
    )


@pytest.mark.parametrize(
    "row",
    [pytest.param(row, marks=pytest.mark.slow if i % 7 else ()) for i, row in enumerate(ROWS)],
    ids=lambda row: f"{row['strategy']}-{row['q']}",
)
def test_the_philippines_study_meets_the_reference_optima(row):
    model = load_model("tb-philippines").with_values(q=float(row["q"]))
    solution = solve_sweep(model, row["strategy"])
    assert solution.objective == pytest.approx(float(row["objective"]), rel=2e-5)
    for state in "IS":
        assert solution.final_state[state] == pytest.approx(float(row[f"{state}_2035"]), rel=2e-3)


def test_orders_near_one_approach_the_ordinary_optimum():
    solution = solve_sweep(load_model("tb-philippines").with_values(q=0.99999))
    assert solution.objective == pytest.approx(-815256848, rel=1e-5)


def test_the_end_state_is_the_mittag_leffler_function():
    model = build_model(
        time={"end": 4, "order": 0.5},
        states={"x": 1},
        equations={"x": "-x"},
        objective={"terminal": "x"},
    )
    assert solve_sweep(model).objective == pytest.approx(erfcx(2), rel=1e-6)


def test_a_terminal_cost_gives_a_singular_costate():
    solution = solve_sweep(steering(0.8))
    assert solution.objective == pytest.approx(-1 / (4 * 0.6 * math.gamma(0.8) ** 2), rel=1e-6)
    assert solution.costates(0.99)[0] == pytest.approx(0.01**-0.2 / math.gamma(0.8), rel=1e-3)


def test_a_terminal_cost_with_a_bounded_control():
    saturated = 1 / (4 * math.pi)
    expected = math.log(saturated) / (4 * math.pi) + saturated - 2 * math.sqrt(saturated / math.pi)
    solution = solve_sweep(steering(0.5, min=-1, max=1))
    assert solution.objective == pytest.approx(expected, rel=1e-6)


def test_a_control_that_a_terminal_cost_drives_to_infinity_is_refused():
    with pytest.raises(NotApplicableError, match="infinite at the final time"):
        solve_sweep(steering(0.4))


def test_a_fractional_switch_is_located():
    solution = solve_sweep(load_model(DATA / "problems" / "caputo-switch.toml"), tolerance=1e-5)
    assert solution.objective == pytest.approx(-0.3723078379, rel=1e-5)
    assert solution.switching_times("u") == pytest.approx([1], abs=1e-4)
