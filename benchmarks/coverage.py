"""How often do the fit's 95 % intervals hold the truth?

`python -m benchmarks.coverage` draws seeded data sets around an SIR epidemic, fits each, and
prints the share of intervals that hold the true value. SciPy integrates the true curves, so the
data owe nothing to the code under test.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from fitting import fit_model
from models import SolveError, build_model

PEOPLE, BETA, GAMMA = 1000, 0.9, 0.3
TRUTH = {"beta": BETA, "gamma": GAMMA, "R0": BETA / GAMMA}
MODEL = build_model(
    parameters={"beta": 0.6, "gamma": 0.2},
    states={"S": PEOPLE - 5, "I": 5},
    definitions={"infections": f"beta*S*I/{PEOPLE}"},
    equations={"S": "-infections", "I": "infections - gamma*I"},
    infection={"states": ["I"], "new": {"I": "infections"}},
)


def true_course() -> pd.DataFrame:
    def rates(_: float, y: np.ndarray) -> list[float]:
        infections = BETA * y[0] * y[1] / PEOPLE
        return [-infections, infections - GAMMA * y[1]]

    days = np.arange(25.0)
    S, I = solve_ivp(rates, (0, 24), [PEOPLE - 5, 5], "DOP853", days, rtol=1e-11, atol=1e-11).y
    return pd.DataFrame({"t": days[1:], "S": S[1:], "I": I[1:], "cases": -np.diff(S)})


Scatter = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def normal(deviation: float) -> Scatter:
    return lambda mean, random: random.normal(mean, deviation)


def poisson(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return random.poisson(mean)


def negative_binomial(mean: np.ndarray, random: np.random.Generator) -> np.ndarray:
    return random.negative_binomial(10, 10 / (10 + mean))


@dataclass(frozen=True)
class Scenario:
    """`columns` maps each observation to its column and scatter; `every` thins the days."""

    name: str
    columns: dict[str, tuple[str, Scatter]]
    every: int = 1
    options: dict[str, Any] = field(default_factory=dict)
    share: float = 1.0  # of the data sets asked for


SCENARIOS = (
    Scenario("least squares, 6 points", {"I": ("I", normal(15))}, every=4),
    Scenario(
        "least squares, two series with noise 40 and 4",
        {"S": ("S", normal(40)), "I": ("I", normal(4))},
        every=2,
    ),
    Scenario(
        "Poisson, daily counts",
        {"count(infections)": ("cases", poisson)},
        options={"likelihood": "poisson"},
    ),
    Scenario(
        "negative binomial (k = 10), daily counts",
        {"count(infections)": ("cases", negative_binomial)},
        options={"likelihood": "negative-binomial"},
    ),
    Scenario(
        "least squares on the Poisson counts, cumulated",
        {"count(infections)": ("cases", poisson)},
        options={"cumulate": True},
        share=0.25,
    ),
    Scenario(
        "bootstrap of 39 draws, least squares, 12 points",
        {"I": ("I", normal(15))},
        every=2,
        options={"bootstrap": 39},
        share=0.5,
    ),
)


def measure(scenario: Scenario, data_sets: int, seed: int) -> dict[str, Any]:
    """A fit that fails, or gives no interval, counts as a miss."""
    course = true_course()[scenario.every - 1 :: scenario.every]
    observe = {expression: column for expression, (column, _) in scenario.columns.items()}
    hits, failed = dict.fromkeys(TRUTH, 0), 0
    for number in range(data_sets):
        random = np.random.default_rng([seed, SCENARIOS.index(scenario), number])
        drawn = {
            name: draw(course[name].to_numpy(), random) for name, draw in scenario.columns.values()
        }
        try:
            fit = fit_model(
                MODEL,
                course.assign(**drawn),
                time="t",
                origin=0,
                time_marks="end",
                observe=observe,
                estimate="beta,gamma",
                starts=1,
                seed=number,
                **scenario.options,
            )
        except SolveError:
            failed += 1
            continue
        for each in fit.quantities:
            ends = each.bootstrap if "bootstrap" in scenario.options else (each.low, each.high)
            hits[each.name] += bool(ends and ends[0] <= TRUTH[each.name] <= ends[1])
    covered = {name: f"{100 * count / data_sets:.1f} %" for name, count in hits.items()}
    return {"data": scenario.name, "sets": data_sets, **covered, "failed": failed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=160, help="data sets for each scenario")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the scenarios whose name has this text")
    arguments = parser.parse_args()
    print(" | ".join(["data", "sets", *TRUTH, "failed"]))
    for scenario in (each for each in SCENARIOS if arguments.only in each.name):
        row = measure(scenario, max(1, round(scenario.share * arguments.sets)), arguments.seed)
        print(" | ".join(map(str, row.values())), flush=True)
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
