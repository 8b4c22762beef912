"""Likely slips in a model: things that are allowed, but seldom meant."""

from collections.abc import Iterable, Iterator

from sympy import Expr

from models.analysis.balance import negative_compartments, unbalanced_controls
from models.analysis.disease_free import susceptible_classes
from models.analysis.field import Field
from models.analysis.flows import transfers
from models.checks import expressions_of
from models.errors import InputError
from models.expressions.algebra import names_in
from models.model import Model
from models.origin import KeyPath

Slip = tuple[KeyPath, str]


def model_warnings(model: Model) -> list[str]:
    """One message for each likely slip, with its place in the file. It solves nothing."""
    slips = list(_unused(model))
    try:
        field = Field(model)
    except InputError:  # the equations have no value with the controls off
        pass
    else:
        slips += [*negative_compartments(field), *unbalanced_controls(field), *_infection(field)]
    return [str(model.origin.error(path, message)) for path, message in slips]


def _reached(model: Model, expressions: Iterable[Expr | None]) -> set[str]:
    """The names that these use, directly or through definitions and derived parameters."""
    formulas = {name: each.value for name, each in model.parameters.items()} | {**model.definitions}
    pending = [name for each in expressions if each is not None for name in names_in(each)]
    reached = set()
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += names_in(formulas[name]) if name in formulas else ()
    return reached


def _settings(model: Model) -> Iterator[Expr | None]:
    time = model.time
    yield from (time.start, time.end, time.order)
    bounded = [*model.states.values(), *model.controls.values(), *model.constraints.values()]
    for part in [*bounded, time.free_end]:
        yield from (getattr(part, key, None) for key in ("min", "max", "initial", "off", "hold"))
    for name, distribution in model.uncertainty.items():
        yield from (each for each in distribution.arguments.values() if name not in names_in(each))


def _unused(model: Model) -> Iterator[Slip]:
    formulas = [each for path, each in expressions_of(model) if path[0] != "definitions"]
    used = _reached(model, [*formulas, *_settings(model)])
    in_definitions = _reached(model, model.definitions.values())
    for section in ("parameters", "controls", "definitions"):
        for name in getattr(model, section):
            if name not in used and (section == "controls" or name not in in_definitions):
                yield (section, name), "it is never used. Check for a missing term, or remove it."
    acting = _reached(model, [*model.equations.values()])
    acting |= _reached(model, [each.expression for each in model.constraints.values()])
    for name in model.controls:
        if name in used - acting:
            yield (
                ("controls", name),
                "it is in no equation, so it changes nothing. Add it to the rate that it acts on.",
            )


def _infection(field: Field) -> Iterator[Slip]:
    model = field.model
    if model.infection is None:
        return
    moves = transfers(field)
    susceptible = susceptible_classes(moves, field.infected)
    for name in field.named(field.infected & moves[susceptible].any(axis=0)):
        if name not in model.infection.new:
            source = field.named(susceptible & moves[:, field.states.index(name)])[0]
            yield (
                ("infection", "new"),
                f"{name} gains individuals from {source}, but has no new-infection term, so R0 "
                "counts them as transitions. Add the term if they are newly infected.",
            )
    start = model.initial_state
    if not start[field.infected].any() and not field(start)[0][field.infected].any():
        yield (
            ("infection", "states"),
            "no one is infected at the start, so a simulation shows no epidemic. Give an infected "
            "state an initial value above 0.",
        )
