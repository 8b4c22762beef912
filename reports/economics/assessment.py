"""One cost-effectiveness analysis: its inputs, and all that follows from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from models.errors import InputError, suggest
from reports.economics.frontier import EXACT, Accuracy, Outcome, best_at, icer_table, in_order
from reports.economics.stepwise import stepwise_ranking, stepwise_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ORIGIN = Outcome("(zero)", 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class CostEffectiveness:
    """`outcomes` are `(name, cost, effect)`; leave out strategies that failed.

    `baseline` names the one that the stepwise table starts from; without it, that table starts
    from zero cost and effect. The standard table never holds any but the given strategies.
    """

    outcomes: Sequence[tuple[str, float, float]]
    baseline: str | None = None
    wtp: float | None = None
    accuracy: Accuracy = EXACT
    cost_unit: str = ""
    effect_unit: str = ""

    def __post_init__(self) -> None:
        names = [each.name for each in self._ordered]
        if self.baseline is not None and self.baseline not in names:
            raise InputError(
                f"The baseline '{self.baseline}' is not among the strategies. "
                + suggest(self.baseline, names)
            )

    @cached_property
    def table(self) -> pd.DataFrame:
        """The ICER table by the standard rules."""
        return icer_table(self._ordered, self.accuracy)

    @cached_property
    def best(self) -> list[str]:
        """The best strategy at `wtp`, with any that tie; empty without a `wtp`."""
        return [] if self.wtp is None else best_at(self._ordered, self.wtp, self.accuracy)

    @cached_property
    def reference(self) -> Outcome:
        return next((each for each in self._ordered if each.name == self.baseline), _ORIGIN)

    @cached_property
    def stepwise(self) -> pd.DataFrame:
        return stepwise_table(self._gaining, self.reference, self.accuracy)

    @cached_property
    def ranking(self) -> list[Outcome]:
        """By stepwise elimination, of the strategies that are more effective than the reference."""
        return stepwise_ranking(self._gaining, self.reference, self.accuracy)

    def plot(self) -> "Figure":
        """The cost-effectiveness plane."""
        from reports.economics.plane import plane

        return plane(self.table, self.cost_unit, self.effect_unit, self.wtp, self.best)

    def _repr_html_(self) -> str:
        from reports.economics.presentation import standard_table

        return standard_table(self)._repr_html_()

    @cached_property
    def _ordered(self) -> list[Outcome]:
        return in_order(self.outcomes)

    @cached_property
    def _gaining(self) -> list[Outcome]:
        return [
            each for each in self._ordered if self.accuracy.compare(each, self.reference)[1] > 0
        ]
