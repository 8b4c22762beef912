import math

import pytest

from models import parse_model
from transcription import solve_direct
from transcription.reproduction.switching import stay_at_maximum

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
    assert stay_at_maximum(solution, "u") == pytest.approx((math.pi / 6, 5 * math.pi / 6), rel=1e-7)
