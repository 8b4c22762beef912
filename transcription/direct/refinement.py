"""Refining the mesh where the error is, until the answer passes its independent check."""

from dataclasses import dataclass, replace

import numpy as np

from models.errors import SolveError
from models.results.curves import Curves
from models.results.solution import Check
from models.simulation.replay import Replay, replay
from transcription.arguments import MOST_FRACTIONAL_ELEMENTS
from transcription.direct import mesh, switches
from transcription.direct.attempts import Attempts
from transcription.direct.costates import sharpened
from transcription.direct.estimates import Estimates
from transcription.direct.iterate import Iterate, Layout
from transcription.direct.problem import Problem
from transcription.direct.radau import node_times
from transcription.direct.scaling import measure
from transcription.direct.spacing import respaced

_MOST_ROUNDS = 24
_ROUNDS_FOR_LOOKS = 6  # for sharper controls than the objective needs
_ROUNDS_OF_RESPACING = 3  # after these, meshes are nested, which cannot cycle
_MOST_PIECES = 6
_MOST_ELEMENTS = 3000
STATE_ALLOWANCE = 100  # times the tolerance


class InaccurateError(SolveError):
    """IPOPT converged, but its answer is not accurate enough."""


@dataclass(frozen=True, eq=False)
class Answer:
    """`states` and `costates` are the original model's, whatever the `iterate` is in."""

    problem: Problem
    iterate: Iterate
    states: Curves
    costates: Curves
    error: float
    replay: Replay
    check: Check

    @property
    def has_faint_costates(self) -> bool:
        logarithms = self.problem.logarithms
        return logarithms is not None and logarithms.dies_out(self.iterate.states)

    def shortfall(self, tolerance: float, state_tolerance: float) -> str:
        """What keeps this from being accurate to the tolerances; empty if nothing does."""
        check = self.check
        faults = [
            (check.objective_gap, tolerance, "re-integration changes the objective by"),
            (self.error, tolerance, "the objective's estimated error is"),
            (check.state_gap, state_tolerance, "re-integration changes a state by"),
            (check.constraint_gap, tolerance, "a constraint is passed by"),
        ]
        return next((f"{what} {gap:.1e}" for gap, most, what in faults if not gap <= most), "")


def estimate(attempts: Attempts, iterate: Iterate) -> Estimates:
    problem = attempts.problem
    sizes = measure(problem, iterate, attempts.floor)
    return Estimates(problem, iterate, sharpened(problem, iterate), sizes)


def examine(attempts: Attempts, layout: Layout, estimates: Estimates) -> Answer:
    problem, iterate = attempts.problem, attempts.unguarded(layout, estimates.iterate)
    if iterate is not estimates.iterate:
        estimates = estimate(attempts, iterate)
    states, costates = iterate.states, estimates.costates
    if problem.logarithms is not None:
        states, costates = problem.logarithms.restored(states, costates)
    run = replay(problem.original, iterate.controls, problem.tolerance)
    check = run.check(states, problem.sign * iterate.objective, attempts.floor)
    return Answer(problem, iterate, states, costates, float(estimates.objective.sum()), run, check)


def refine(attempts: Attempts, layout: Layout, iterate: Iterate) -> Answer:
    problem, tolerance = attempts.problem, attempts.problem.tolerance
    most = MOST_FRACTIONAL_ELEMENTS if problem.fractional else _MOST_ELEMENTS
    strictness, shortfall = 1.0, ""
    candidate: Answer | None = None
    for number in range(_MOST_ROUNDS):
        estimates = estimate(attempts, iterate)
        if candidate is not None:
            change = (
                abs(iterate.objective - candidate.iterate.objective) / estimates.sizes.objective
            )
            if change <= tolerance / 2:
                return replace(candidate, error=max(candidate.error, change))
            candidate = None
        for_looks = number < _ROUNDS_FOR_LOOKS and layout.elements < most / 6 and not problem.rough
        respacing = number < _ROUNDS_OF_RESPACING and problem.is_smooth
        pieces = _cuts(estimates, strictness, for_looks)
        shortfall = f"the objective's estimated error is {estimates.objective.sum():.1e}"
        if (pieces == 1).all():
            answer = examine(attempts, layout, estimates)
            shortfall = answer.shortfall(tolerance, STATE_ALLOWANCE * tolerance)
            if shortfall:
                strictness *= 1 if respacing else 10
                pieces = np.maximum(_cuts(estimates, strictness, False), _blamed(answer, tolerance))
            elif problem.rough or _estimate_is_reliable(estimates) or 2 * layout.elements > most:
                return answer
            else:
                candidate, pieces = answer, 2 * pieces
        if respacing:
            following = Layout(respaced(iterate.edges, _excesses(estimates)))
        else:
            following = _next_layout(estimates, layout, pieces)
            if following.elements == layout.elements:
                break
        if following.elements > most:
            break
        layout, iterate = attempts.next(following, iterate, float(estimates.objective.sum()))
    raise InaccurateError(f"on {layout.elements} elements, {shortfall or 'it has not settled'}")


def _cuts(estimates: Estimates, strictness: float, for_looks: bool) -> np.ndarray:
    """Into how many pieces to cut each element."""
    problem = estimates.problem
    tolerance = problem.tolerance / strictness
    # The estimate is some five times the gap that the check finds. Limits need exact states.
    state_tolerance = tolerance * (3 if problem.form.sides else 4 * STATE_ALLOWANCE)
    state_excess = estimates.state(0.2 / strictness**2) / state_tolerance
    cuts = [
        _for_total(estimates.objective, 0.5 * tolerance),
        _for_total(estimates.integral, 0.5 * tolerance),
        mesh.pieces_for_each(state_excess, 4, _MOST_PIECES),
        mesh.pieces_for_each(estimates.path / (0.5 * tolerance), 2, _MOST_PIECES),
    ]
    if for_looks:
        cuts.append(_for_total(estimates.control, 0.3 * problem.tolerance**0.5, order=2))
        cuts.append(
            mesh.pieces_for_each(estimates.costate / (3 * problem.tolerance**0.5), 3, _MOST_PIECES)
        )
        cuts.append(1 + 2 * switches.unresolved(problem, estimates.iterate))
    return np.max(cuts, axis=0)


def _excesses(estimates: Estimates) -> list[tuple[np.ndarray, int]]:
    """The measures of `_cuts`, element by element and with a margin."""
    tolerance, count = estimates.problem.tolerance, len(estimates.objective)
    return [
        (estimates.objective * count / (0.2 * tolerance), 4),
        (estimates.state(0.2) / (10 * tolerance), 4),
        (estimates.control * count / (0.3 * tolerance**0.5), 3),
        (estimates.costate / (0.4 * tolerance**0.5), 3),
    ]


def _for_total(errors: np.ndarray, allowed: float, order: int = 3) -> np.ndarray:
    target = allowed / 3 if errors.sum() > allowed else np.inf
    return mesh.pieces_for_total(errors, target, order, _MOST_PIECES)


def _blamed(answer: Answer, tolerance: float) -> np.ndarray:
    """Cuts where the replay parts from the NLP, which the estimates may not have seen."""
    run = answer.replay
    growth = np.diff(run.state_gaps(answer.states), prepend=0)
    blamed = growth >= 0.3 * growth.max()
    for limit in run.limits:
        if limit.kind == "path":
            course = run.course(limit)
            excess = np.maximum(limit.lower - course, course - limit.upper).max(axis=1)
            blamed |= excess > tolerance * run.size(limit)
    return 1 + 2 * blamed


def _estimate_is_reliable(estimates: Estimates) -> bool:
    """Jumps and binding path limits weaken it; then a mesh twice as fine must agree."""
    touches = any(violation.max() > -1e-4 for violation in estimates.violations.values())
    return not estimates.problem.has_choice or not (estimates.problem.linear or touches)


def _next_layout(estimates: Estimates, layout: Layout, pieces: np.ndarray) -> Layout:
    problem, iterate = estimates.problem, estimates.iterate
    if not problem.form.sides and not problem.linear:
        pieces = mesh.rounded_up(problem, pieces, estimates.objective)
    edges = mesh.divide(problem, iterate.edges, pieces)
    violations = estimates.violations
    dormant = frozenset(k for k in layout.dormant if violations[k].max() < problem.tolerance / 2)
    following = Layout(
        edges, released=_released(problem, iterate, estimates, edges), dormant=dormant
    )
    return switches.with_knots(problem, following, switches.find_switches(problem, iterate))


def _released(
    problem: Problem, iterate: Iterate, estimates: Estimates, edges: np.ndarray
) -> frozenset[int]:
    """The new elements in which a limit binds that a curved control can follow."""
    binding = np.zeros(len(iterate.edges) - 1, bool)
    for side in problem.form.followable if problem.linear else ():
        priced = np.abs(iterate.prices[side.key]).sum() * estimates.sizes.sides[side.key]
        if priced > 1e-7 * estimates.sizes.objective:
            touching = estimates.violations[side.key].max(axis=1) > -1e-6
            if not problem.form.controls_in(side):
                # Where the state arrives, a curved control would swing past between the nodes.
                touching &= np.r_[True, touching[:-1]]
            binding |= touching
    parents = np.searchsorted(iterate.edges, node_times(edges)[:, 1]) - 1
    return frozenset(np.flatnonzero(binding[parents]).tolist())
