"""The best fit from many starting points, with the noise estimated alongside."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fitting.estimation.descent import descend
from fitting.estimation.noise import Noise
from fitting.estimation.prediction import Predictor
from fitting.estimation.problem import FINEST, Point, Problem, covariance_root
from models.errors import SolveError

Progress = Callable[[str], None]

_ROUGH = 1e-6  # the integrator's tolerance while exploring
_DECADES = (0.7, 1.5, 3.0, 7.0)  # how far around the model's own values trial points lie
_TRIALS_PER_START = 12
_MOST_ROUNDS = 40


def pose(predictor: Predictor, data: np.ndarray, noise: Noise) -> Problem:
    """The problem to explore, sized from a first integration at the model's own values."""
    unknowns, system = predictor.unknowns, predictor.system
    typical = np.where(unknowns.start != 0, np.abs(unknowns.start), 1.0)
    usual_calls = 0
    try:
        _, slopes = predictor.with_slopes(unknowns.start, 1e-8, dict(enumerate(typical)))
    except SolveError:
        pass  # other starting points may do better
    else:
        usual_calls, effects = system.calls, np.linalg.norm(slopes, axis=0)
        unsized = (unknowns.start == 0) & (effects > 0)
        typical[unsized] = 0.1 * (np.linalg.norm(data) or 1.0) / effects[unsized]
    components = len(system.names) * (1 + len(typical))
    system.most_calls = 30_000 + 200 * components + 20 * usual_calls
    typical = np.minimum(typical, unknowns.upper - unknowns.lower)
    return Problem(predictor, data, noise, typical, _ROUGH)


def explore(
    problem: Problem, starts: int, random: np.random.Generator, progress: Progress
) -> list[Point]:
    """Where each start leads, best first: the model's own values, then the best of many trials."""
    trials = _trials(problem, _TRIALS_PER_START * (starts - 1), random)
    deviances = []
    for trial in trials:
        deviances.append(problem.deviance(trial))
        progress("trying starting points")
    found: list[Point] = []
    for number, start in enumerate([problem.unknowns.start, *trials[np.argsort(deviances)]]):
        if number >= starts and found:
            break
        progress(f"start {number + 1} of {starts}")
        if point := descend(problem, start, accuracy=1e-5, steps=40 + 10 * len(start)):
            found.append(point)
    if not found:
        raise _no_start(problem)
    # Among equally good fits the earliest wins, so what the data cannot see keeps its own value.
    least = min(point.deviance for point in found)
    return sorted(found, key=lambda point: max(point.deviance, least * (1 + 1e-5) + 1e-8))


def _trials(problem: Problem, count: int, random: np.random.Generator) -> np.ndarray:
    """A Latin hypercube in the logarithms, at several spreads, folded into the bounds."""
    lower, upper = problem.unknowns.lower, problem.unknowns.upper
    shape = (count, len(lower))
    spots = (np.argsort(random.random(shape), axis=0) + random.random(shape)) / max(count, 1)
    decades = np.resize(_DECADES, count)[:, None]
    signs = np.where(lower < 0, random.choice([-1, 1], shape), 1)
    trials = signs * problem.typical * 10 ** (decades * (2 * spots - 1))
    # Half of the widest trials move one unknown far, as a slip in its unit would need.
    near = (np.arange(count) % 8 == 7)[:, None] & (spots != spots.max(axis=1, keepdims=True))
    trials = np.where(
        near, signs * problem.typical * 10 ** random.uniform(-0.5, 0.5, shape), trials
    )
    with np.errstate(invalid="ignore"):
        uniform = lower + random.random(shape) * (upper - lower)
        beyond = np.where(np.isfinite(lower), lower + np.abs(trials), upper - np.abs(trials))
    inside = (lower <= trials) & (trials <= upper)
    return np.where(inside, trials, np.where(np.isfinite(uniform), uniform, beyond))


def _no_start(problem: Problem) -> SolveError:
    cause = ""
    try:
        problem.predictor.predict(problem.unknowns.start, _ROUGH)
    except SolveError as error:
        cause = f" At the model's own values: {error}"
    return SolveError(
        f"The model cannot be integrated over the data's span from any starting point.{cause} "
        "Give better starting values with --set, and check --origin and the unit of time."
    )


def settle(problem: Problem, point: Point, progress: Progress) -> tuple[Problem, Point]:
    """Alternate between the unknowns and the noise until neither moves. Raise if they do not."""
    problem = replace(problem, tolerance=FINEST)
    for _ in range(_MOST_ROUNDS):
        progress("refining the best fit")
        before = problem.deviance(point.values)
        found = descend(problem, point.values, accuracy=1e-13, steps=100)
        if found is None:
            break
        mean, slopes = problem.influence(found)
        leverage = np.sum((slopes @ covariance_root(slopes)) ** 2, axis=1)
        noise = problem.noise.refitted(problem.data, mean, leverage)
        change = noise.change_from(problem.noise)  # type: ignore[arg-type]
        problem = replace(problem, noise=noise)
        residuals, _ = noise.residuals(problem.data, mean)
        point = replace(found, deviance=float(residuals @ residuals))
        still = before - found.deviance < 1e-4 + 1e-8 * found.deviance
        if found.converged and still and change < 1e-3 and math.isfinite(before):
            return problem.accurate_enough(mean), _tidied(
                problem, point, np.abs(slopes).max(axis=0) == 0
            )
    raise not_converged(problem, point)


def _tidied(problem: Problem, point: Point, idle: np.ndarray) -> Point:
    """Where it costs nothing: onto a bound that is all but reached, or back to the start if `idle`.

    The optimiser stays just inside the bounds, but an order of 1 should read 1.
    """
    unknowns, values = problem.unknowns, point.values
    for bounds in (unknowns.lower, unknowns.upper):
        values = np.where(np.abs(values - bounds) < 1e-6 * point.sizes, bounds, values)
    for tidy in (np.where(idle, unknowns.start, values), values):
        if np.array_equal(tidy, point.values) or problem.deviance(tidy) < point.deviance + 1e-6:
            return replace(point, values=tidy)
    return point


def not_converged(problem: Problem, point: Point) -> SolveError:
    pairs = zip(problem.unknowns.names, point.values, strict=True)
    return SolveError(
        "The fit did not converge: it was still improving, or the model broke down, near "
        f"{', '.join(f'{name} = {value:.4g}' for name, value in pairs)}. These are not estimates. "
        "Estimate fewer parameters, limit them with --bounds, or start elsewhere with --set."
    )
