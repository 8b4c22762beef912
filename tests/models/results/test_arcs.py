import math

import pytest

from models import load_model, parse_model
from transcription import solve_direct, solve_sweep

# Without its limit u would be 2 sin t, which exceeds 1 from pi/6 to 5 pi/6.
HUMP = """
time = { end = 3 }
states = { x = 0 }
controls = { u = { min = 0, max = 1 } }
equations = { x = "u" }
objective = { running = "SIGN(u - 2*sin(t))^2", sense = "SENSE" }
"""


@pytest.mark.parametrize(("sign", "sense"), [("", "minimise"), ("-", "maximise")])
def test_corners_between_nodes_are_placed_exactly(sign, sense):
    solution = solve_direct(parse_model(HUMP.replace("SIGN", sign).replace("SENSE", sense)))
    assert solution.switching_times("u") == pytest.approx((math.pi / 6, 5 * math.pi / 6), rel=1e-7)
    assert solution.time_at_maximum("u") == pytest.approx(2 * math.pi / 3, rel=1e-7)


def test_a_budgets_price_moves_the_corners():
    text = HUMP.replace("SIGN", "").replace("SENSE", "minimise")
    solution = solve_direct(parse_model(text + 'constraints.cap = { integral = "u", max = 1.8 }'))
    cut = -solution.constraints[0].shadow_price / 2
    leaves, reaches = math.asin(cut / 2), math.asin((1 + cut) / 2)
    expected = (leaves, reaches, math.pi - reaches, math.pi - leaves)
    assert solution.switching_times("u") == pytest.approx(expected, rel=1e-6)


def test_both_methods_give_the_same_times():
    direct, sweep = (solve(load_model("tb-age")) for solve in (solve_direct, solve_sweep))
    for control in ("u1", "u2", "u3"):
        assert direct.time_at_maximum(control) == pytest.approx(
            sweep.time_at_maximum(control), rel=5e-4
        )
