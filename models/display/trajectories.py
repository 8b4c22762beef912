"""States and controls against time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from models.display.escaping import plain_label
from models.display.style import axis_label, line_style, panels, shared_legend
from models.model import Model


def plot_trajectories(
    model: Model, runs: Mapping[str, pd.DataFrame], names: Sequence[str]
) -> Figure:
    """One panel for each named state or control, with a line for each run that has it."""
    figure, axes = panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        for index, (label, frame) in enumerate(runs.items()):
            if name in frame:
                panel.plot(frame["t"], frame[name], label=plain_label(label), **line_style(index))
        label_panel(panel, model, name)
    if len(runs) > 1:
        shared_legend(figure)
    return figure


def label_panel(panel: Axes, model: Model, name: str) -> None:
    """Title and axes for a state or control against time."""
    part = model.states[name] if name in model.states else model.controls[name]
    panel.set_title(plain_label(part.description))
    panel.set_ylabel(axis_label(name, part.unit))
    panel.set_xlabel(axis_label("time", model.time.unit))
    panel.margins(x=0)
    if name in model.controls:
        show_limits(panel, [model.limits(part)])


def show_limits(panel: Axes, limits: Sequence[tuple[float, float]]) -> None:
    """Widen the panel to the controls' limits, unless that would flatten what it shows."""
    low, high = panel.dataLim.intervaly
    reach = 5 * max(abs(low), abs(high)) or np.inf
    near = [limit for pair in limits for limit in pair if abs(limit) < reach]
    low, high = min([low, *near]), max([high, *near])
    if high > low:
        panel.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
