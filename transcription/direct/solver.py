"""The direct method from end to end."""

import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from models.errors import InfeasibleError, SolveError
from models.model import Model
from models.parts import FrozenMap
from models.results.solution import Solution
from models.strategies import StrategyChoice, find_strategy
from transcription.arguments import FIXED_MESH_TOLERANCE, check_accuracy, check_count
from transcription.bridge.ipopt import require_cyipopt
from transcription.direct import guess as starting
from transcription.direct import infeasibility, mesh
from transcription.direct.attempts import Attempts, NotConvergedError, Progress
from transcription.direct.binding import constraint_reports
from transcription.direct.iterate import Iterate, Layout
from transcription.direct.optima import best_of
from transcription.direct.problem import Problem
from transcription.direct.refinement import Answer, InaccurateError, estimate, examine, refine

# Pyomo models are shared between solves, and MUMPS is not thread-safe.
_ONE_AT_A_TIME = threading.RLock()


def solve_direct(
    model: Model,
    strategy: StrategyChoice = None,
    *,
    tolerance: float = 1e-6,
    elements: int | None = None,
    starts: int = 1,
    seed: int = 0,
    guess: Solution | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The optimal control by collocation, verified by an independent integration.

    `strategy` is a name or a list of controls; by default all are in use. The mesh is refined
    until the objective is good to the relative `tolerance`, unless `elements` fixes a uniform one.
    With several `starts`, the best local optimum is returned and the others are its
    `alternatives`. `guess` is the solution of a nearby problem, to start from.

    Raises `InfeasibleError` or `SolveError` rather than return a doubtful answer.
    """
    check_accuracy(tolerance, elements)
    check_count("starts", starts, 1000)
    model.required_objective()
    require_cyipopt()
    problem = Problem(model, find_strategy(model, strategy), tolerance)
    with _ONE_AT_A_TIME:
        infeasibility.check_what_cannot_change(problem)
        warm = [] if guess is None else [starting.from_solution(problem, guess)]
        if starts == 1 or not problem.has_choice:
            return _solve(problem, chain(warm, starting.guesses(problem)), elements, progress)
        generator = np.random.default_rng(seed)
        outcomes: list[Solution | SolveError] = []
        for number in range(starts):
            try:
                if number == 0:
                    first = chain(warm, starting.guesses(problem))
                    outcomes.append(_solve(problem, first, elements, progress))
                else:
                    start = starting.followed(problem, starting.random_controls(problem, generator))
                    outcomes.append(_solve(problem, [start], elements, progress, nearest=True))
            except SolveError as error:
                outcomes.append(error)
        return best_of(outcomes, tolerance)


def _solve(
    problem: Problem,
    guesses: Iterable[Iterate],
    elements: int | None,
    progress: Progress | None,
    *,
    nearest: bool = False,
) -> Solution:
    began, attempts = time.perf_counter(), Attempts(problem, progress)
    try:
        try:
            answer = _optimise(attempts, guesses, elements, nearest)
        except NotConvergedError as failure:
            if nearest or not problem.form.sides:
                raise
            answer = _optimise(attempts, [_feasible_start(attempts, failure)], elements, True)
    except InfeasibleError:
        raise
    except SolveError as failure:
        raise _explained(problem, failure, elements) from None
    return as_solution(attempts, answer, time.perf_counter() - began)


def _optimise(
    attempts: Attempts, guesses: Iterable[Iterate], elements: int | None, nearest: bool = False
) -> Answer:
    problem = attempts.problem
    layout, iterate = attempts.first(guesses, stay_near=nearest)
    if elements is None:
        return refine(attempts, layout, iterate)
    edges = mesh.with_anchors(problem, np.linspace(*iterate.edges[[0, -1]], elements + 1))
    _, iterate = attempts.next(Layout(edges), iterate)
    answer = examine(attempts, estimate(attempts, iterate))
    allowed = max(problem.tolerance, FIXED_MESH_TOLERANCE)
    if shortfall := answer.shortfall(allowed, 10 * allowed):
        raise InaccurateError(f"on {elements} elements, {shortfall}")
    return answer


def _feasible_start(attempts: Attempts, failure: SolveError) -> Iterate:
    def optimise(relaxed: Problem) -> Answer:
        return _optimise(Attempts(relaxed, attempts.progress), starting.guesses(relaxed), None)

    try:
        controls = infeasibility.least_violation(attempts.problem, optimise)
    except InfeasibleError:
        raise
    except SolveError:
        raise failure from None
    return starting.followed(attempts.problem, controls)


def _explained(problem: Problem, failure: SolveError, elements: int | None) -> SolveError:
    place = f"{problem.model.origin.label}, strategy {problem.strategy.name}"
    if isinstance(failure, NotConvergedError):
        return SolveError(
            f"{place}: no optimum was found: {failure}. Likely causes: a control without limits "
            "or without a cost, an objective that can improve for ever, a wrong sign in an "
            "equation, or a division, root or logarithm of something that reaches zero."
        )
    if not isinstance(failure, InaccurateError):
        return SolveError(f"{place}: the answer could not be verified. {failure}")
    remedy = (
        "Raise --elements, or leave it out so that the mesh is refined."
        if elements is not None
        else "Likely causes: an optimal control that chatters or is an impulse, or dynamics that "
        "magnify tiny errors. Limit the control, give it a small quadratic cost, or raise "
        "--tolerance."
    )
    return SolveError(f"{place}: the answer could not be verified: {failure}. {remedy}")


def as_solution(attempts: Attempts, answer: Answer, seconds: float) -> Solution:
    problem, iterate = attempts.problem, answer.iterate
    stats = {
        "iterations": sum(run.iterations for run in attempts.runs),
        "seconds": seconds,
        "elements": len(iterate.edges) - 1,
        "ipopt": tuple(attempts.runs),
    }
    solution = Solution(
        model=problem.model,
        strategy=problem.strategy,
        method="direct",
        objective=problem.sign * iterate.objective,
        states=iterate.states,
        controls=iterate.controls,
        costates=answer.costates,
        error=max(answer.error, answer.check.objective_gap),
        check=answer.check,
        constraints=constraint_reports(problem, answer),
        stats=FrozenMap(stats),
    )
    if solution.error <= problem.tolerance:
        return solution
    note = (
        f"On this fixed mesh the objective is good to about {solution.error:.0e}, "
        f"not to the tolerance of {problem.tolerance:g}."
    )
    return replace(solution, notes=(note,))
