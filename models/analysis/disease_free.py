"""The state in which R0 is taken.

The infection is first undone: everyone infected or recovered at the start goes back to the
susceptible class they came from. The population is then followed, free of disease, until it rests.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sympy import Expr, S

from models.analysis.field import Field, Linearised
from models.analysis.flows import distances, groups, transfers
from models.analysis.settling import at_constant_size, restricted, settle
from models.expressions.algebra import UndefinedValueError, names_in, substitute


@dataclass(frozen=True)
class DiseaseFree:
    """`state` was reached from `placement @ sources`, by letting the `free` states settle.

    The sources are the initial values followed by the values given in the file. `scaled` masks
    the populations that grow or shrink for ever, and so were held at their initial size.
    """

    state: np.ndarray
    start: np.ndarray
    placement: np.ndarray
    free: np.ndarray
    given: np.ndarray
    susceptible: np.ndarray
    scaled: tuple[np.ndarray, ...]
    settled: bool


def disease_free(field: Field) -> DiseaseFree:
    model, moves = field.model, transfers(field)
    assert model.infection is not None
    chosen = model.infection.disease_free
    values = np.array([model.number(chosen.get(name, S.Zero)) for name in field.states])
    _check_given(field, values)
    given = field.mask(list(chosen)) & ~field.infected
    susceptible = susceptible_classes(moves, field.infected)
    placement = _placement(field, moves, susceptible, given)
    start = placement @ np.concatenate([model.initial_state, values])
    start[~given & (model.initial_state >= 0) & (start < 0)] = 0.0
    free = ~(field.infected | field.tallies | given)
    scaled = _unbounded(field, moves, start, susceptible, given)
    state = _rest(field, start, free, scaled)
    if state is None or (start[susceptible].any() and not state[susceptible].any()):
        return DiseaseFree(start, start, placement, free & False, given, susceptible, (), False)
    return DiseaseFree(state, start, placement, free, given, susceptible, tuple(scaled), True)


def _check_given(field: Field, values: np.ndarray) -> None:
    for name in field.named(field.infected & (values != 0)):
        raise field.model.origin.error(
            ("infection", "disease_free", name),
            f"{name} is an infected state, so it is 0 when there is no disease. Remove it here.",
        )
    for name in field.named((values < 0) & (field.model.initial_state >= 0)):
        raise field.model.origin.error(
            ("infection", "disease_free", name), "the value is negative. Correct it."
        )


def susceptible_classes(moves: np.ndarray, infected: np.ndarray) -> np.ndarray:
    """The classes that can be infected, but for those that one enters only by infection."""
    exposed = ~infected & moves[:, infected].any(axis=1)
    reaches = np.isfinite(distances(moves))
    healthily = np.isfinite(distances(moves & ~infected & ~infected[:, None]))
    upstream = reaches & ~reaches.T & exposed[:, None]
    return exposed & (~upstream.any(axis=0) | (upstream & healthily).any(axis=0))


def _placement(
    field: Field, moves: np.ndarray, susceptible: np.ndarray, given: np.ndarray
) -> np.ndarray:
    size, infected = len(moves), field.infected
    steps = distances(moves)
    after_infection = np.isfinite(distances(moves & ~susceptible)[infected]).any(axis=0)
    counts_cases = field.tallies & field.rates.pattern[:, infected].any(axis=1)
    undone = np.eye(size)
    for state in np.flatnonzero((after_infection | counts_cases) & ~susceptible):
        undone[state, state] = 0.0
        nearness = np.where(susceptible, steps[:, state], np.inf)
        if np.isfinite(nearness.min()):
            undone[nearness.argmin(), state] = 1.0
    placement = np.hstack([undone, np.zeros((size, size))])
    for members in groups(moves | _links(field)):
        homes = np.flatnonzero(members & susceptible)
        for state in np.flatnonzero(members & given):
            wanted = np.eye(2 * size)[size + state]
            home = homes[steps[homes, state].argmin()] if len(homes) else state
            if not given[home]:  # those put in a class by hand are taken from the susceptible
                placement[home] += placement[state] - wanted
            placement[state] = wanted
    return placement


def _links(field: Field) -> np.ndarray:
    """Which states' rates depend on which when there is no disease, with or without controls."""
    rates = tuple(map(field.model.expand, field.model.equations.values()))
    uses = _healthy_uses(rates, field.states, tuple(field.named(field.infected)))
    return uses & ~(field.infected | field.tallies)[:, None]


@lru_cache(maxsize=64)
def _healthy_uses(
    rates: tuple[Expr, ...], states: tuple[str, ...], infected: tuple[str, ...]
) -> np.ndarray:
    uses = []
    for rate in rates:
        try:
            names = names_in(substitute(rate, dict.fromkeys(infected, S.Zero)))
        except UndefinedValueError:
            names = names_in(rate)
        uses.append([name in names for name in states])
    return np.array(uses)


def _unbounded(
    field: Field, moves: np.ndarray, start: np.ndarray, susceptible: np.ndarray, given: np.ndarray
) -> list[np.ndarray]:
    """The populations whose rates are proportional to their size, so that no size is special."""
    found = []
    living = ~field.infected & ~field.tallies
    for group in groups(moves | _links(field)):
        members = group & living
        if not (members & susceptible).any() or given[members].any() or not start[members].any():
            continue
        probe = start + members * start[members].mean() * np.linspace(0.3, 0.7, len(start))
        rates, jacobian = field(probe)
        flows = (np.abs(jacobian) @ np.abs(probe))[members]
        proportional = np.abs(jacobian @ (probe * members) - rates)[members] <= 1e-13 * flows
        if proportional.all() and abs(rates[members].sum()) > 1e-13 * flows.sum():
            found.append(members)
    return found


def _rest(
    field: Field, start: np.ndarray, free: np.ndarray, scaled: list[np.ndarray]
) -> np.ndarray | None:
    system = at_constant_size(restricted(field, start, free), [each[free] for each in scaled])
    rest = settle(system, start[free])
    if rest is not None and not rest.all():
        rest = _recolonised(system, rest)
    if rest is None:
        return None
    state = start.copy()
    state[free] = rest
    return state


def _recolonised(system: Linearised, rest: np.ndarray) -> np.ndarray | None:
    """A population that starts empty but would grow, such as mosquitoes, is given its chance."""
    empty = rest == 0
    block = system(rest)[1][np.ix_(empty, empty)]
    if np.linalg.eigvals(block).real.max() <= 1e-12 * np.abs(block).max():
        return rest
    return settle(system, rest + empty * 1e-9 * (rest.max() or 1.0))
