"""The options that the commands of this package share. It imports nothing heavy."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from reports.cli import FiniteFloat
from transcription.arguments import LOOSEST_TOLERANCE, MOST_ELEMENTS, TIGHTEST_TOLERANCE

if TYPE_CHECKING:
    from models.model import Model
    from models.parts import Strategy

Command = Callable[..., Any]


def strategy_options(function: Command) -> Command:
    """Passes `strategies`, `all_strategies` and `hold`."""
    function = click.option(
        "--hold",
        type=FiniteFloat(min=0, min_open=True),
        metavar="PERIOD",
        help="Keep every control constant over periods of this length, in the model's time unit.",
    )(function)
    function = click.option(
        "--all-strategies", is_flag=True, help="Solve every combination of the controls."
    )(function)
    return click.option(
        "--strategy",
        "strategies",
        multiple=True,
        metavar="CONTROLS",
        help="The controls in use, as in u1,u3, or a name from [strategies]. Repeatable.",
    )(function)


tolerance_option = click.option(
    "--tolerance",
    type=FiniteFloat(min=TIGHTEST_TOLERANCE, max=LOOSEST_TOLERANCE),
    default=1e-6,
    show_default=True,
    help="Relative accuracy of the objective.",
)


def accuracy_options(function: Command) -> Command:
    """Passes `tolerance` and `elements`."""
    function = click.option(
        "--elements",
        type=click.IntRange(1, MOST_ELEMENTS),
        metavar="N",
        help="Use a uniform mesh of N elements, and do not refine it.",
    )(function)
    return tolerance_option(function)


def load_problem(
    name_or_path: str,
    settings: Mapping[str, str],
    strategies: Sequence[str],
    all_strategies: bool,
    hold: float | None,
) -> tuple["Model", list["Strategy"]]:
    """The model and the strategies that the options ask for."""
    from models.file.reading import load_model
    from models.strategies import select_strategies

    model = load_model(name_or_path)
    model.required_objective()
    holds = {} if hold is None else {f"{name}.hold": hold for name in model.controls}
    model = model.with_values({**holds, **settings})
    return model, select_strategies(model, strategies, every=all_strategies)


def input_files(name_or_path: str) -> list[Path]:
    """The model's file, for a results folder to leave alone."""
    return [path] if (path := Path(name_or_path)).is_file() else []
