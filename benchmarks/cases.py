"""The timed cases. `python -m benchmarks.cases NAME` runs one and prints its measurements as JSON.

The clock starts after the imports, and covers reading the model, building and solving.
"""

import csv
import json
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.age_groups import age_groups
from benchmarks.memory import megabytes
from benchmarks.rivals import casadi_collocation, exponentials, textbook_sweeps
from models import Model, load_model
from transcription import solve_direct, solve_study, solve_sweep
from transcription.bridge.ipopt import require_cyipopt

DATA = Path(__file__).parents[1] / "tests" / "data"
ALL_THREE = "u1+u2+u3"
ORDER = 0.9

Solver = Callable[[Model, str], float]


def _error(objective: float, file: str, **key: str) -> float:
    rows = csv.DictReader((DATA / file).read_text().splitlines())
    [row] = (row for row in rows if key.items() <= row.items())
    return abs(objective / float(row["objective"]) - 1)


def _tb_age(solve_all: Callable[[Model, list[str]], list[float]]) -> float:
    model = load_model("tb-age")
    names = list(model.strategies)
    found = zip(names, solve_all(model, names), strict=True)
    return max(_error(x, "optima.csv", model="tb-age", strategy=name) for name, x in found)


def _tb_age_each(solve: Solver) -> float:
    return _tb_age(lambda model, names: [solve(model, name) for name in names])


def _fractional(solve: Solver) -> float:
    objective = solve(load_model("tb-philippines").with_values(q=ORDER), ALL_THREE)
    return _error(objective, "caputo.csv", q=str(ORDER), strategy=ALL_THREE)


def _direct(model: Model, strategy: str, elements: int | None = None) -> float:
    return solve_direct(model, strategy, elements=elements).objective


def _study(elements: int | None, model: Model, names: list[str]) -> list[float]:
    """Without [economics] there is no baseline, which the rivals do not solve either."""
    study = solve_study(replace(model, economics=None), names, elements=elements, workers=2)
    return [study[name].objective for name in names]


def _sweep(model: Model, strategy: str) -> float:
    return solve_sweep(model, strategy).objective


def _ages(groups: int, elements: int | None) -> float:
    return solve_direct(age_groups(groups), elements=elements).error


# Each returns the objective's relative error.
CASES: dict[str, Callable[[], float]] = {
    "direct-100": partial(_tb_age_each, partial(_direct, elements=100)),
    "direct-100-two-workers": partial(_tb_age, partial(_study, 100)),
    "direct-two-workers": partial(_tb_age, partial(_study, None)),
    "casadi-100": partial(_tb_age, partial(casadi_collocation.objectives, elements=100)),
    "direct": partial(_tb_age_each, _direct),
    "casadi-400": partial(_tb_age, partial(casadi_collocation.objectives, elements=400)),
    "sweep": partial(_tb_age_each, _sweep),
    "textbook-sweep": partial(_tb_age_each, partial(textbook_sweeps.runge_kutta_sweep, steps=1000)),
    "fractional-direct": partial(_fractional, _direct),
    "fractional-sweep": partial(_fractional, _sweep),
    "fractional-l1": partial(_fractional, partial(textbook_sweeps.l1_sweep, steps=5000)),
    "fractional-exponentials": partial(
        _fractional, lambda model, name: _direct(exponentials.as_ordinary(model, 12), name)
    ),
    "direct-1000": partial(_tb_age_each, partial(_direct, elements=1000)),
    "states-8": partial(_ages, 2, 48),
    "states-80": partial(_ages, 20, 48),
}


def main(name: str) -> None:
    require_cyipopt()
    casadi_collocation.casadi.load_nlpsol("ipopt")
    before, began = megabytes(), time.perf_counter()
    error = CASES[name]()
    seconds = time.perf_counter() - began
    print(json.dumps({"seconds": seconds, "added MB": megabytes() - before, "error": error}))


if __name__ == "__main__":
    main(sys.argv[1])
