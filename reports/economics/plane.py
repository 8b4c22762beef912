"""The cost-effectiveness plane, with each strategy named beside its point."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from models.display.escaping import plain_label
from models.display.style import COLOURS, FONT_SIZE, axis_label, panels, shared_legend

_LOOKS = {
    "frontier": ("efficient frontier", "o", "-", COLOURS[0], COLOURS[0]),
    "extended": ("dominated by a mixture", "D", "none", COLOURS[2], "none"),
    "dominated": ("dominated", "x", "none", COLOURS[1], "none"),
}
_MOST_LABELS = 40
_PANEL = np.array([415.0, 250.0])  # about the size of the axes, in points
_DISTANCES = (6, 16, 28, 42, 58, 76)
# Below and to the right first, since nothing lies on that side of the frontier.
_DIRECTIONS = ((1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1))


def plane(
    table: pd.DataFrame, cost_unit: str, effect_unit: str, wtp: float | None, best: Sequence[str]
) -> Figure:
    figure, (axes,) = panels(height=4.0)
    for status, (label, marker, line, colour, fill) in _LOOKS.items():
        rows = table[table["status"] == status]
        if len(rows):
            look: dict[str, Any] = {
                "marker": marker,
                "linestyle": line,
                "color": colour,
                "markerfacecolor": fill,
            }
            axes.plot(
                rows["effect"], rows["cost"], label=label, markersize=5, linewidth=1.2, **look
            )
    axes.margins(0.12)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    if wtp is not None:
        chosen = table[table["strategy"] == best[0]].iloc[0]
        effects = np.array(axes.get_xlim())
        costs = chosen["cost"] + wtp * (effects - chosen["effect"])
        axes.plot(
            effects, costs, ":", color="0.3", linewidth=1, label=f"willingness to pay, {wtp:g}"
        )
    axes.set_xlabel(axis_label("Effect", effect_unit))
    axes.set_ylabel(axis_label("Cost", cost_unit))
    _name_points(axes, table)
    shared_legend(figure)
    return figure


def _name_points(axes: Axes, table: pd.DataFrame) -> None:
    """Put each name in the nearest clear place; a crowded plane names only its frontier."""
    points = table[["effect", "cost"]].to_numpy()
    places = axes.transLimits.transform(points) * _PANEL
    on_frontier = (table["status"] == "frontier").to_numpy()
    corners = places[on_frontier]
    line = np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 2)
    taken = [Bbox([place - 3, place + 3]) for place in places]
    named = np.flatnonzero(on_frontier | (len(table) <= _MOST_LABELS))[:_MOST_LABELS]
    for row in sorted(named, key=lambda row: not on_frontier[row]):
        lines = textwrap.wrap(table["strategy"].iloc[row], 26, max_lines=3, placeholder="…") or [""]
        size = FONT_SIZE * np.array([0.62 * max(map(len, lines)), 1.25 * len(lines)])
        distance, direction, box = _clear_place(places[row], size, taken, line)
        taken.append(box)
        leader = {"arrowstyle": "-", "linewidth": 0.5, "color": "0.4", "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            "\n".join(map(plain_label, lines)),
            points[row],
            xytext=tuple(distance / math.hypot(*direction) * np.array(direction)),
            textcoords="offset points",
            horizontalalignment=("right", "center", "left")[direction[0] + 1],
            verticalalignment=("top", "center", "bottom")[direction[1] + 1],
            fontsize=FONT_SIZE,
            arrowprops=leader if distance > _DISTANCES[0] else None,
        ).set_in_layout(False)


def _clear_place(
    point: np.ndarray, size: np.ndarray, taken: list[Bbox], line: np.ndarray
) -> tuple[int, tuple[int, int], Bbox]:
    options = []
    for distance in _DISTANCES:
        for direction in _DIRECTIONS:
            centre = point + np.array(direction) * (distance / math.hypot(*direction) + size / 2)
            box = Bbox([centre - size / 2, centre + size / 2])
            outside = min(box.x0, box.y0, *(_PANEL - box.max)) < 0
            clashes = 9 * outside + 3 * box.count_overlaps(taken) + bool(box.count_contains(line))
            if not clashes:
                return distance, direction, box
            options.append((clashes, (distance, direction, box)))
    return min(options, key=lambda option: option[0])[1]
