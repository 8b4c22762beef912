"""Strategies, costs and effects from a user's own table."""

import math
import re
from dataclasses import dataclass

from models.errors import InputError, suggest
from models.tabular import DataTable
from models.tabular.cells import name_key, split_unit
from reports.economics.frontier import MOST_STRATEGIES, Outcome

# Not `DALYs` or `cases` alone: more of those is worse.
COLUMN_WORDS = {
    "strategy": ("strategy", "strategies", "intervention", "scenario", "option", "policy", "name"),
    "cost": ("cost", "costs"),
    "effect": ("effect", "effects", "effectiveness", "averted", "gained", "qaly", "qalys"),
}
_DERIVED_WORDS = {"incremental", "inc", "incr", "delta", "ratio", "per", "icer", "side", "adverse"}
_DOING_NOTHING = re.compile(
    r"none|nothing|donothing|baseline|statusquo|uncontrolled|(no|without)(control|intervention)s?"
)


@dataclass(frozen=True)
class TableOutcomes:
    outcomes: list[Outcome]
    baseline: str | None  # the row that does nothing, if one clearly does
    columns: dict[str, str]
    cost_unit: str
    effect_unit: str


def outcomes_of(
    table: DataTable,
    strategy: str | None = None,
    cost: str | None = None,
    effect: str | None = None,
) -> TableOutcomes:
    """Columns that are not named are recognised by their usual names."""
    if len(table) > MOST_STRATEGIES:
        raise InputError(
            f"{table.origin}: there are {len(table)} rows, and the limit is {MOST_STRATEGIES} "
            "strategies. Check that it is the right file."
        )
    chosen = {"strategy": strategy, "cost": cost, "effect": effect}
    columns = {
        role: table.column(name) if name else _guess(table, role) for role, name in chosen.items()
    }
    if len(set(columns.values())) < len(columns):
        raise InputError(
            f"{table.origin}: strategy, cost and effect need three different columns, not "
            f"{', '.join(columns.values())}. Name them with --strategy, --cost and --effect."
        )
    costs, effects = (table.numbers(columns[role]).tolist() for role in ("cost", "effect"))
    outcomes = list(map(Outcome, table.text(columns["strategy"]), costs, effects))
    _check_rows(table, outcomes, columns)
    units = (split_unit(columns[role])[1] for role in ("cost", "effect"))
    return TableOutcomes(outcomes, _baseline(outcomes), columns, *units)


def _guess(table: DataTable, role: str) -> str:
    if found := table.find(role):
        return found
    likely = []
    for name in table.names:
        words = set(re.findall(r"[^\W_]+", split_unit(name)[0].casefold()))
        derived = words & _DERIVED_WORDS or (role != "cost" and words & set(COLUMN_WORDS["cost"]))
        if words & set(COLUMN_WORDS[role]) and not derived:
            likely.append(name)
    if len(likely) == 1:
        return likely[0]
    if likely:
        problem = f"more than one column could be the {role} ({', '.join(likely)})."
    else:
        problem = f"there is no column '{role}'. {suggest(role, table.names)}"
    raise InputError(f"{table.origin}: {problem} Name the column with --{role}.")


def _check_rows(table: DataTable, outcomes: list[Outcome], columns: dict[str, str]) -> None:
    lines: dict[str, int] = {}
    for row, (each, line) in enumerate(zip(outcomes, table.lines, strict=True)):
        absent = (not each.name, math.isnan(each.cost), math.isnan(each.effect))
        for role, missing in zip(columns, absent, strict=True):
            if missing:
                raise InputError(
                    f"{table.place(row, columns[role])}: the {role} is missing. "
                    "Fill it in, or delete the row."
                )
        if lines.setdefault(each.name, line) != line:
            raise InputError(
                f"{table.place(row)}: the strategy '{each.name}' is also on line "
                f"{lines[each.name]}. Give each strategy one row and a name of its own."
            )


def _baseline(outcomes: list[Outcome]) -> str | None:
    named = [each for each in outcomes if _DOING_NOTHING.fullmatch(name_key(each.name))]
    at_zero = [each for each in outcomes if each.cost == each.effect == 0]
    found = named if len(named) == 1 else at_zero
    return found[0].name if found else None
