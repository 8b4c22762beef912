"""The entries of summary.json."""

from dataclasses import asdict
from typing import Any

from models.results.solution import Solution
from models.results.study import StrategyResult

FORMAT = 1

_MEASURES = ("objective", "cost", "burden", "final_time", "final_state")


def entry(result: StrategyResult, method: str) -> dict[str, Any]:
    """A strategy that failed has every key that the others start with, and no numbers."""
    solution = result.solution
    record: dict[str, Any] = {"name": result.name, "controls": result.strategy.controls}
    record |= {"method": method, "status": result.status}
    record |= {key: getattr(solution, key, None) for key in _MEASURES}
    record |= {"effect": result.effect, "seconds": result.seconds}
    if solution is None:
        return record | {"message": str(result.error)}
    if result.continuous is not None:
        record |= {"continuous_objective": result.continuous.objective, "loss": result.loss}
    return record | _details(solution)


def _details(solution: Solution) -> dict[str, Any]:
    check = solution.check
    return {
        "estimated_error": solution.error,
        "check": {
            key: getattr(check, key)
            for key in ("objective", "objective_gap", "state_gap", "constraint_gap")
        },
        "elements": solution.stats.get("elements"),
        "iterations": solution.stats["iterations"],
        "time_at_max": {name: solution.time_at_maximum(name) for name in solution.arcs},
        "switching_times": {name: solution.switching_times(name) for name in solution.arcs},
        "constraints": [asdict(each) for each in solution.constraints],
        "other_local_optima": [each.objective for each in solution.alternatives],
        "notes": solution.notes,
    }
