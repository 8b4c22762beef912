"""`python -m benchmarks.accuracy` prints each method's errors, and the gaps between them."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from models import Model, load_model
from transcription import Solution, compare_methods

ROOT = Path(__file__).parents[1]
KNOWN = {
    "tests/data/problems/dosing.toml": 5 * math.e - (math.e**2 - 1) / 4,
    "tests/data/problems/bang-bang.toml": -59.8315805059,
    "tests/data/problems/singular.toml": 8 / 15,
    "tests/data/problems/minimum-time.toml": 2,
    "tests/data/problems/bryson-denham.toml": 4,
    "tests/data/problems/caputo-switch.toml": -0.3723078379,
    "examples/lockdown.toml": 0.5949025,
    "examples/two-strain-tb.toml": 5152.07310,
}

Case = tuple[Model, str | None, dict[str, float]]


def reference(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((ROOT / "tests" / "data" / name).read_text().splitlines()))


def groups() -> Iterator[tuple[str, list[Case]]]:
    rows = reference("optima.csv")
    for name in dict.fromkeys(row["model"] for row in rows):
        model, own = load_model(name), [row for row in rows if row["model"] == name]
        yield name, [_case(model, row, "cost", "burden") for row in own]
    model = load_model("tb-philippines")
    orders = [(model.with_values(q=row["q"]), row) for row in reference("caputo.csv")]
    yield "Caputo", [_case(each, row, "S_2035", "I_2035") for each, row in orders]
    for path, optimum in KNOWN.items():
        yield Path(path).stem, [(load_model(ROOT / path), None, {"objective": optimum})]


def _case(model: Model, row: dict[str, str], *more: str) -> Case:
    return model, row["strategy"], {key: float(row[key]) for key in ("objective", *more)}


def errors(solution: Solution, expected: dict[str, float]) -> list[float]:
    """The objective's relative error, and the largest in the other values, if there are any."""
    found = {f"{name}_2035": value for name, value in solution.final_state.items()}
    found |= {key: getattr(solution, key) for key in ("objective", "cost", "burden")}
    first, *rest = (abs(found[key] - x) / (abs(x) or 1) for key, x in expected.items())
    return [first, max(rest, default=math.nan)]


def main() -> None:
    print("problem | solves | direct, other | sweep, other | four gaps | verdicts")
    for name, cases in groups():
        rows, verdicts = [], set()
        for model, strategy, expected in cases:
            found = compare_methods(model, strategy)
            verdicts.add(str(found.verdict))
            row = errors(found.direct, expected)
            rows.append(row + ([*errors(found.sweep, expected), *found.gaps] if found.gaps else []))
        worst = ["–" if math.isnan(x) else f"{x:.0e}" for x in np.max(rows, axis=0)]
        print(" | ".join([name, str(len(cases)), *worst, *verdicts]).replace("e-0", "e-"))


if __name__ == "__main__":
    main()
