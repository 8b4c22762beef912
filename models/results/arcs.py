"""The stretches of time over which a control sits at a limit or between its limits."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.results.curves import Curves

_KINDS = {-1: "minimum", 0: "interior", 1: "maximum"}
_AT_LIMIT = 1e-4  # of the control's range
_SHORTEST = 1e-5  # of the horizon


@dataclass(frozen=True)
class Arc:
    """`kind` is minimum, maximum or interior."""

    kind: str
    start: float
    end: float


def find_arcs(controls: Curves, index: int, lower: float, upper: float) -> tuple[Arc, ...]:
    fractions = np.linspace(0, 1, max(3, min(65, 20_000 // len(controls.edges))))
    times = controls.times_within(fractions).ravel()
    values = controls.within(fractions)[..., index].ravel()
    extent = upper - lower if np.isfinite(upper - lower) else np.inf
    margin = _AT_LIMIT * min(extent, np.abs(values).max())

    def levels(at: np.ndarray) -> np.ndarray:
        return np.where(at <= lower + margin, -1, (at >= upper - margin).astype(int))

    # A polynomial may sag between two nodes that are both at a limit; the control does not.
    nodes = controls.times_within(controls.nodes).ravel()
    inside = controls.times_within(np.maximum(fractions, 1e-6)).ravel()
    by_nodes = np.interp(inside, nodes, levels(controls.values[..., index].ravel()))
    level = np.where(np.abs(by_nodes) == 1, by_nodes, levels(values)).astype(int)
    # Touching a limit at one instant is not resting on it.
    same = level[1:] == level[:-1]
    level[~(np.r_[same, False] | np.r_[False, same])] = 0
    changes = np.flatnonzero(np.diff(level))
    borders = [times[0], *(times[changes] + times[changes + 1]) / 2, times[-1]]
    kinds = [_KINDS[each] for each in level[np.r_[0, changes + 1]]]
    arcs = [Arc(kind, float(borders[i]), float(borders[i + 1])) for i, kind in enumerate(kinds)]
    return _without_slivers(arcs, _SHORTEST * (times[-1] - times[0]))


def with_exact_corners(
    arcs: tuple[Arc, ...], edges: np.ndarray, slope: Callable[[float, str], float]
) -> tuple[Arc, ...]:
    """Move each border between a limit and the interior to where `slope(t, limit)`, dH/du, is zero.

    The control's own curve places a corner only to within a node; the costates are smooth there.
    """
    from scipy.optimize import brentq

    borders = [arcs[0].start]
    for before, after in pairwise(arcs):
        time, limits = after.start, {before.kind, after.kind} - {"interior"}
        piece = int(np.searchsorted(edges, time))
        earliest, latest = edges[np.clip([piece - 2, piece + 1], 0, len(edges) - 1)]
        earliest = max(earliest, (max(before.start, borders[-1]) + time) / 2)
        latest = min(latest, (time + after.end) / 2)
        if len(limits) == 1 and slope(earliest, *limits) * slope(latest, *limits) < 0:
            time = brentq(slope, earliest, latest, args=tuple(limits))
        borders.append(float(time))
    spans = pairwise([*borders, arcs[-1].end])
    return tuple(Arc(arc.kind, *span) for arc, span in zip(arcs, spans, strict=True))


def _without_slivers(arcs: list[Arc], shortest: float) -> tuple[Arc, ...]:
    kept: list[Arc] = []
    for arc in arcs:
        if kept and (arc.end - arc.start < shortest or arc.kind == kept[-1].kind):
            kept[-1] = Arc(kept[-1].kind, kept[-1].start, arc.end)
        elif kept and kept[-1].end - kept[-1].start < shortest:
            kept[-1] = Arc(arc.kind, kept[-1].start, arc.end)
        else:
            kept.append(arc)
    return tuple(kept)
