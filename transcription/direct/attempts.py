"""Solving on one mesh, and what to try when IPOPT does not converge."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from models.errors import SolveError
from models.simulation.dwindling import dwindling_groups, nonnegative_states
from transcription.bridge.ipopt import IpoptResult, stopping_at
from transcription.direct import mesh
from transcription.direct.form import Form
from transcription.direct.iterate import Iterate, Layout
from transcription.direct.memory import Memory
from transcription.direct.problem import Problem
from transcription.direct.scaling import measure
from transcription.direct.transcript import Transcript

Progress = Callable[[str], None]

SMOOTH_BARRIER = 3e-3  # of the tolerance

_CAREFUL = {"mu_strategy": "monotone", "mumps_scaling": 77, "mumps_pivtol": 1e-4}
_STAY_NEAR = {"mu_strategy": "monotone", "mu_init": 1e-3}
_PUSHES = [
    f"warm_start_{name}"
    for name in (
        "bound_push",
        "bound_frac",
        "slack_bound_push",
        "slack_bound_frac",
        "mult_bound_push",
    )
]
_WARM = {"max_iter": 100, **dict.fromkeys(_PUSHES, 1e-3)}
_DWINDLED = 1e-6  # of its peak
_SOON = 150  # iterations
_LARGEST_SHARED = 20_000  # elements times states
_NEGLIGIBLE = 1e-9  # of the objective at the start: an optimum this small counts as zero
_SCALING_FLOOR = 1e4  # times that: magnifying the objective further only magnifies rounding


def _gently(barrier: float) -> dict[str, Any]:
    """Switches and binding constraints are lost if the start is pushed far from the limits."""
    pushes = dict.fromkeys(_PUSHES, 10 * barrier)
    return {"max_iter": 100, "mu_strategy": "monotone", "mu_init": barrier, **pushes}


class NotConvergedError(SolveError):
    """IPOPT gave up on a mesh."""


class LooksInfeasibleError(NotConvergedError):
    """IPOPT gave up at a point that is as near to feasible as it could get."""


@lru_cache(maxsize=10)
def _ordinary_transcript(form: Form, elements: int) -> Transcript:
    return Transcript(form, elements)


@lru_cache(maxsize=4)
def _fractional_transcript(form: Form, elapsed: tuple[float, ...], order: float) -> Transcript:
    return Transcript(form, len(elapsed) - 1, Memory(np.array(elapsed), order))


def transcript_for(problem: Problem, layout: Layout, *, shared: bool = True) -> Transcript:
    """A shared one is kept for other strategies and draws, so nobody may change its structure."""
    keep = shared and layout.elements * len(problem.form.states) <= _LARGEST_SHARED
    if problem.fractional:
        build = _fractional_transcript if keep else _fractional_transcript.__wrapped__
        elapsed = tuple((layout.edges - layout.edges[0]).tolist())
        return build(problem.form, elapsed, problem.model.order)
    return (_ordinary_transcript if keep else Transcript)(problem.form, layout.elements)


class Attempts:
    """The IPOPT runs made for one problem. Their raw results are added to `runs`.

    If `guarded`, states that cannot be negative are bounded by zero, which keeps IPOPT from the
    false optima that a coarse mesh has. Unless `patient`, it gives up soon.
    """

    def __init__(
        self,
        problem: Problem,
        runs: list[IpoptResult],
        progress: Progress | None,
        *,
        guarded: bool = False,
        patient: bool = True,
    ) -> None:
        self.problem, self.runs, self.progress, self.patient = problem, runs, progress, patient
        self.floored = nonnegative_states(problem.original) if guarded else ()
        self.floor = 0.0

    def _warm(self, error: float = 0.0) -> Mapping[str, Any]:
        """The options for a start whose objective is off by about this much."""
        if self.problem.form.sides or self.problem.linear:
            return _gently(float(np.clip(0.03 * error, 1e-7, 1e-3)))
        return _WARM

    def calibrate(self, guess: Iterate) -> None:
        """Learn from a guess how small an objective counts as zero."""
        self.floor = _NEGLIGIBLE * measure(self.problem, guess).objective

    def first(
        self, guesses: Iterable[Iterate], *, stay_near: bool = False
    ) -> tuple[Layout, Iterate]:
        """Converge from one of the guesses. `stay_near` keeps to the optimum nearest to it."""
        problem = self.problem
        # A floor of zero on a state seldom binds, yet its barrier distorts a state that dies away.
        dormant = frozenset(
            side.key
            for side in problem.form.of_kind("path")
            if side.side == "min"
            and problem.limits[side.name].expression.is_Symbol
            and problem.limit_value(side) == 0
        )
        for number, guess in enumerate(guesses):
            self.calibrate(guess)
            layout = Layout(guess.edges, dormant=dormant if number == 0 else frozenset())
            cold = _STAY_NEAR if stay_near else {}
            trials = [(layout, cold if guess.costates is None else self._warm())]
            if number == 0 and self.patient:
                finer = mesh.divide(problem, guess.edges, np.full(layout.elements, 2))
                trials.append((Layout(finer), _CAREFUL))
            for layout, options in trials:
                if iterate := self.run(layout, guess, options):
                    return layout, iterate
            if not self.patient or (self.runs[-1].infeasible and problem.form.sides):
                break
        raise self._gave_up()

    def next(self, layout: Layout, previous: Iterate, error: float = 0.0) -> tuple[Layout, Iterate]:
        """Converge on a new mesh from the last one's answer."""
        plain, cold = replace(layout, knots=(), pinned={}), replace(previous, costates=None)
        trials = [(layout, previous, self._warm(error)), (layout, cold, _STAY_NEAR)]
        trials += [(plain, cold, {}), (plain, cold, _CAREFUL)] * self.patient
        for layout, guess, options in trials:
            if iterate := self.run(layout, guess, options):
                return layout, iterate
        raise self._gave_up()

    def unguarded(self, layout: Layout, iterate: Iterate) -> Iterate:
        """The same optimum without the bounds at zero, whose barrier distorts the costates."""
        if not self.floored:
            return iterate
        free = self._run(
            replace(layout, edges=iterate.edges), iterate, _gently(1e-8) | {"max_iter": 30}
        )
        allowed = self.problem.tolerance * measure(self.problem, iterate, self.floor).objective
        if free is not None and abs(free.objective - iterate.objective) <= allowed:
            return free
        if self._leans_on_guard(iterate):
            raise NotConvergedError("IPOPT lost track of an infection that all but dies out")
        return iterate

    def run(self, layout: Layout, guess: Iterate, options: Mapping[str, Any]) -> Iterate | None:
        options = options if self.patient else {"max_iter": _SOON, **options}
        found = self._run(replace(layout, floored=self.floored), guess, options)
        doubtful = found and (self._has_negative_cases(found) or self._leans_on_guard(found))
        if doubtful and not self.patient:
            raise NotConvergedError("IPOPT took states to zero or below")
        return found

    def _has_negative_cases(self, iterate: Iterate) -> bool:
        values = iterate.states.values[..., nonnegative_states(self.problem.original)]
        margins = 0.05 * values.max(axis=(0, 1)) + 1e-9 * values.max(initial=0)
        return bool((values.min(axis=(0, 1)) < -margins).any())

    def _leans_on_guard(self, iterate: Iterate) -> bool:
        """The barrier holds up a dwindling infection, which would then return too soon."""
        if not self.floored or self.problem.logarithms is not None or self.problem.fractional:
            return False
        assert iterate.samples is not None
        groups = dwindling_groups(self.problem.original)
        totals = (iterate.samples[..., group].sum(axis=2).ravel() for group in groups)
        return any((each < _DWINDLED * np.maximum.accumulate(each)).any() for each in totals)

    def _run(self, layout: Layout, guess: Iterate, options: Mapping[str, Any]) -> Iterate | None:
        problem = self.problem
        if self.progress is not None:
            self.progress(f"{problem.strategy.name}: {layout.elements} elements")
        transcript = transcript_for(problem, layout)
        transcript.write(
            problem, layout, guess, measure(problem, guess, _SCALING_FLOOR * self.floor)
        )
        # Switches and shadow prices need a smaller barrier than the objective does.
        settled = (SMOOTH_BARRIER if problem.is_smooth else 1e-4) * min(problem.tolerance, 1e-6)
        result = transcript.bridge.solve(
            {**stopping_at(settled), **options}, warm=guess.costates is not None
        )
        self.runs.append(result)
        return transcript.read(problem, layout, result.objective) if result.converged else None

    def _gave_up(self) -> NotConvergedError:
        outcomes = ", or ".join(dict.fromkeys(r.message for r in self.runs if not r.converged))
        failure = LooksInfeasibleError if self.runs[-1].infeasible else NotConvergedError
        return failure(f"IPOPT {outcomes}")
