import pytest

from models import build_model

SIR = {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"}


def _make(parameters, states, equations, new=None, infected=None, free=None, **more):
    if new is not None:
        more["infection"] = {
            "states": infected or list(new),
            "new": new,
            "disease_free": free or {},
        }
    more.setdefault("time", {"end": 100})
    return build_model(parameters=parameters, states=states, equations=equations, **more)


@pytest.fixture
def make():
    """A model from its parameters, states, equations and new infections."""
    return _make


@pytest.fixture
def sir():
    """SIR in a population N = 1000 with beta/gamma = 2, and with any part added or replaced."""

    def build(parameters=(), states=(), equations=(), new=None, **more):
        return _make(
            {"beta": 0.5, "gamma": 0.25, "N": 1000, **dict(parameters)},
            {"S": 990, "I": 10, "R": 0, **dict(states)},
            {**SIR, **dict(equations)},
            new or {"I": "beta*S*I/N"},
            **more,
        )

    return build


@pytest.fixture
def strains():
    """Two strains that compete for susceptibles; each has R = beta/(gamma + mu)."""
    return _make(
        {"beta1": 3, "beta2": 2, "gamma": 0.9, "mu": 0.1},
        {"S": 0.9, "I1": 0.05, "I2": 0.05},
        {
            "S": "mu - (beta1*I1 + beta2*I2 + mu)*S",
            "I1": "(beta1*S - gamma - mu)*I1",
            "I2": "(beta2*S - gamma - mu)*I2",
        },
        {"I1": "beta1*S*I1", "I2": "beta2*S*I2"},
    )
