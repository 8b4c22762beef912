"""The order in which starting points and formulations are tried."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from models.errors import InfeasibleError, SolveError
from models.results.curves import Curves
from models.results.solution import Solution
from models.simulation.dwindling import dwindling_groups
from transcription.bridge.ipopt import IpoptResult
from transcription.direct import guess, infeasibility, uniform
from transcription.direct.attempts import (
    Attempts,
    LooksInfeasibleError,
    NotConvergedError,
    Progress,
)
from transcription.direct.iterate import Iterate
from transcription.direct.logarithms import Logarithms
from transcription.direct.problem import Problem
from transcription.direct.refinement import Answer, InaccurateError, refine

_WIDE_SWING = 1e6  # beyond this, logarithms are tried first


class _NegativeCasesError(Exception):
    """A coarse mesh let IPOPT profit from negative cases. Refining from there seldom recovers."""


class Search:
    def __init__(self, problem: Problem, elements: int | None, progress: Progress | None) -> None:
        self.problem, self.elements, self.progress = problem, elements, progress
        self.runs: list[IpoptResult] = []
        self.fell_back = False  # from a nearby solution to a cold start

    @cached_property
    def trials(self) -> list[guess.Trial]:
        return guess.trials(self.problem)

    @cached_property
    def logged(self) -> Problem | None:
        model = self.problem.original
        groups = dwindling_groups(model) if model.order == 1 else ()
        return replace(self.problem, logarithms=Logarithms(model, groups)) if groups else None

    def automatic(self, nearby: Solution | None = None) -> Answer:
        """From a nearby solution if there is one, else from trials, else from a feasible point."""
        if nearby is not None:
            problem = (nearby.stats.get("logarithms") and self.logged) or self.problem
            with contextlib.suppress(SolveError):
                return self._optimise(problem, [guess.from_solution(problem, nearby)], nearest=True)
            self.fell_back = True
        try:
            return self._either_form(lambda problem: guess.guesses(problem, self.trials), False)
        except NotConvergedError as failure:
            if not self.problem.form.sides or self.problem.rough:
                raise
            return self.near(self._feasible_controls(failure))

    def near(self, controls: Curves) -> Answer:
        """The optimum nearest to these controls."""
        return self._either_form(lambda problem: [guess.followed(problem, controls)], True)

    def _either_form(self, starts: Callable[[Problem], Iterable[Iterate]], nearest: bool) -> Answer:
        wide = max(trial.swing for trial in self.trials) > _WIDE_SWING
        first = (wide and self.logged) or self.problem
        try:
            return self._optimise(first, starts(first), nearest, wary=True)
        except _NegativeCasesError:
            with contextlib.suppress(SolveError):
                assert self.logged is not None
                return self._optimise(self.logged, starts(self.logged), nearest)
            return self._optimise(first, starts(first), nearest)
        except SolveError as failure:
            other = self.logged if first is self.problem else self.problem
            hopeless = isinstance(failure, LooksInfeasibleError) and self.problem.form.sides
            too_coarse = isinstance(failure, InaccurateError) and self.elements is not None
            if other is None or hopeless or too_coarse:
                raise
            return self._optimise(other, starts(other), nearest)

    def _has_negative_cases(self, problem: Problem, iterate: Iterate) -> bool:
        if problem.logarithms is not None or self.logged is None:
            return False
        groups = dwindling_groups(problem.original)
        courses = (iterate.states.values[..., group] for group in groups)
        return any(course.min() < -1e-2 * course.max() for course in courses)

    def _optimise(
        self, problem: Problem, starts: Iterable[Iterate], nearest: bool, wary: bool = False
    ) -> Answer:
        attempts = Attempts(problem, self.runs, self.progress)
        if self.elements is not None:
            answer = uniform.solve_on(self.elements, attempts, starts, nearest)
        else:
            layout, iterate = attempts.first(starts, stay_near=nearest)
            if wary and self._has_negative_cases(problem, iterate):
                raise _NegativeCasesError
            answer = refine(attempts, layout, iterate)
        if answer.has_faint_costates and not problem.rough:
            with contextlib.suppress(SolveError):
                start = guess.followed(
                    self.problem, answer.iterate.controls, answer.iterate.objective
                )
                again = self._optimise(self.problem, [start], nearest=True)
                excess = again.iterate.objective - answer.iterate.objective
                if excess <= problem.tolerance * answer.check.objective_size:
                    return again
        return answer

    def _feasible_controls(self, failure: SolveError) -> Curves:
        try:
            return infeasibility.least_violation(
                self.problem, lambda relaxed: Search(relaxed, None, self.progress).automatic()
            )
        except InfeasibleError:
            raise
        except SolveError:
            raise failure from None
