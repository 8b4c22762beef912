"""The pairwise elimination that optimal-control papers print, and the ranking that it gives.

It finds the lowest cost per unit of effect against a reference, which is not the same as the best
strategy at a willingness to pay.
"""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from reports.economics.frontier import Accuracy, Outcome, ratio

_COLUMNS = ["step", "strategy", "cost", "effect", "against", "icer", "outcome"]


def stepwise_table(
    ordered: Sequence[Outcome], reference: Outcome, accuracy: Accuracy
) -> pd.DataFrame:
    """Two rows a step. `ordered` are in order of effect, each more effective than `reference`."""
    rows = []
    for step, (holder, rival, kept) in enumerate(_contests(ordered, reference, accuracy), start=1):
        for each, against in ((holder, reference), (rival, holder)):
            icer = ratio(each, against) if accuracy.compare(each, against)[1] else math.nan
            tied = accuracy.compare(rival, holder) == (0, 0)
            outcome = "kept" if each is kept else "tied" if tied else "excluded"
            rows.append((step, *each, against.name, icer, outcome))
    if len(ordered) == 1:
        rows.append((1, *ordered[0], reference.name, ratio(ordered[0], reference), "kept"))
    return pd.DataFrame(rows, columns=_COLUMNS)


def stepwise_ranking(
    ordered: Sequence[Outcome], reference: Outcome, accuracy: Accuracy
) -> list[Outcome]:
    """The elimination's winner, then the winner among the rest, and so on."""
    remaining, ranking = list(ordered), []
    while remaining:
        winners = [remaining[0], *(kept for *_, kept in _contests(remaining, reference, accuracy))]
        ranking.append(winners[-1])
        remaining.remove(winners[-1])
    return ranking


def _contests(
    ordered: Sequence[Outcome], reference: Outcome, accuracy: Accuracy
) -> Iterator[tuple[Outcome, Outcome, Outcome]]:
    """The strategy kept so far, the next more effective one, and whichever has the lower ICER."""
    kept = ordered[0] if ordered else reference
    for rival in ordered[1:]:
        holder = kept
        dearer, better = accuracy.compare(rival, holder)
        if ratio(rival, holder) <= ratio(holder, reference) if better else dearer < 0:
            kept = rival
        yield holder, rival, kept
