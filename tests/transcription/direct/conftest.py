from pathlib import Path

import pytest

from models import build_model, load_model

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def problem():
    """A problem with a known answer, or an example, by name."""

    def load(name):
        known = ROOT / "tests" / "data" / "problems" / f"{name}.toml"
        return load_model(known if known.exists() else ROOT / "examples" / f"{name}.toml")

    return load


@pytest.fixture(scope="session")
def sir():
    def build(**changes):
        sections = {
            "time": {"end": 60},
            "parameters": {"beta": 0.5, "gamma": 0.25, "c": 2000},
            "states": {"S": 990, "I": 10},
            "controls": {"u": {"min": 0, "max": 0.1}},
            "equations": {"S": "-beta*S*I/1000 - u*S", "I": "beta*S*I/1000 - gamma*I"},
            "objective": {"running": "I + c*u^2"},
        }
        return build_model("sir", **sections | changes)

    return build
