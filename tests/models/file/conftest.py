import pytest

from models import load_model

SIR = """\
title = "SIR à Genève"
[time]
end = 60
[parameters]
beta = 0.5
gamma = "1/4"
c = 50
[states]
S = 990
I = 10
R = 0
[controls]
u = { min = 0, max = 0.1 }
[definitions]
N = "S + I + R"
lambda = "beta*I/N"
[equations]
S = "-lambda*S - u*S"
I = "lambda*S - gamma*I"
R = "gamma*I + u*S"
[objective]
running = "I + c/2*u^2"
"""


@pytest.fixture
def sir():
    return SIR


@pytest.fixture
def load(tmp_path):
    """Save text or bytes as sir.toml, and load that."""

    def save_and_load(content):
        path = tmp_path / "sir.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_model(path)

    return save_and_load


@pytest.fixture
def edited(load):
    """Load the SIR file with one piece of it replaced."""

    def edit(old, new):
        assert old in SIR
        return load(SIR.replace(old, new, 1))

    return edit
