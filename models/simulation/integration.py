"""Adaptive integration of an ordinary or a Caputo system."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from models.errors import SolveError

Field = Callable[[float, list[float]], Sequence[float]]
Piece = tuple[float, Field]

_MOST_STEPS = 50_000
_LONGEST_STEP = 1 / 50  # of the horizon, so that a quiet spell does not carry a step over a pulse


def integrate(
    pieces: Sequence[Piece],
    start: float,
    initial: np.ndarray,
    times: np.ndarray,
    *,
    order: float = 1.0,
    integrals: int = 0,
    tolerance: float = 1e-10,
    scale: np.ndarray | None = None,
) -> np.ndarray:
    """The solution at ascending `times`, one row for each.

    Each piece is an end time and the field `f(t, y)` that holds until then, so the field may jump
    between pieces. The last `integrals` components are ordinary integrals whatever the `order`.
    Errors are relative, down to a small fraction of each component's `scale`.
    """
    initial = np.asarray(initial, float)
    scale = default_scale(initial) if scale is None else scale
    if order < 1:
        from models.simulation.caputo import integrate_caputo

        return integrate_caputo(pieces, start, initial, times, order, integrals, tolerance, scale)
    result = np.tile(initial, (len(times), 1))
    state, longest = initial, _LONGEST_STEP * (pieces[-1][0] - start)
    for end, field in pieces:
        first, last = np.searchsorted(times, [start, end], "right")
        grid = np.r_[start, times[first:last], end]
        path = _lsoda(field, state, grid, tolerance, 1e-4 * tolerance * scale, longest)
        result[first:last] = path[1:-1]
        start, state = end, path[-1]
    result[np.searchsorted(times, start, "right") :] = state
    return result


def default_scale(initial: np.ndarray) -> np.ndarray:
    """Each initial value, or the smallest that is not zero: an epidemic grows from very few."""
    sizes = np.abs(initial)
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1.0))


def _lsoda(
    field: Field,
    state: np.ndarray,
    grid: np.ndarray,
    relative: float,
    absolute: np.ndarray,
    longest: float,
) -> np.ndarray:
    from scipy.integrate import odeint

    # Counting time from the piece's start keeps tiny steps distinct even in the year 2030.
    origin = float(grid[0])
    elapsed = grid - origin
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path, report = odeint(
            lambda y, t: field(origin + t, y.tolist()),
            state,
            elapsed,
            rtol=relative,
            atol=absolute,
            tcrit=elapsed[-1:],
            hmax=longest,
            mxstep=_MOST_STEPS,
            full_output=True,
        )
    finite = np.isfinite(path).all(axis=1)
    if report["message"] == "Integration successful." and finite.all():
        return path
    reached = np.r_[True, report["tcur"] >= elapsed[1:] * (1 - 1e-12)] & finite
    last = max(int(np.argmin(reached)) - 1, 0)
    if finite[last + 1] and report["tcur"][last] < elapsed[last + 1]:
        raise breakdown(origin + max(report["tcur"][last], elapsed[last]))
    # LSODA carries a NaN on to the next output, so a finer grid is needed to place it.
    if grid[last + 1] - grid[last] > longest / 10:
        finer = np.linspace(grid[last], grid[last + 1], 4001)
        _lsoda(field, path[last], finer, relative, absolute, longest)
    raise breakdown(grid[last])


def breakdown(time: float) -> SolveError:
    return SolveError(
        f"The equations cannot be integrated beyond t = {time:.6g}: a state grows without bound "
        "or a term is undefined there. Check the signs in the equations, and any division, root "
        "or logarithm of something that reaches zero."
    )
