from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from models import build_model, parse_model

SIR = """\
# My own notes
title = "SIR"
[time]
end = 14
unit = "day"
[parameters]
beta = 1.0  # a guess
gamma = { value = 0.3, unit = "1/day" }  # three days or so
N = 763
rho = 1
[states]
S = 762
I = 1
R = 0
[definitions]
new = "beta*S*I/N"
[equations]
S = "-new"
I = "new - gamma*I"
R = "gamma*I"
[infection]
states = ["I"]
new = { I = "new" }
"""


@pytest.fixture
def sir():
    return parse_model(SIR)


@pytest.fixture
def line():
    """x = x(0) + a t, for which everything about a fit has a closed form."""
    return build_model(
        time={"unit": "day"},
        parameters={"a": 1, "b": 1, "idle": 3},
        states={"x": 1},
        equations={"x": "a*b"},
    )


@pytest.fixture
def points():
    t = np.arange(8.0)
    return pd.DataFrame({"t": t, "y": 5 + 2 * t + np.random.default_rng(3).normal(0, 0.5, 8)})


@pytest.fixture
def shared_data():
    folder = Path(__file__).parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published data sets are not here")
    return folder
