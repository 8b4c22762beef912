"""The model as it was read: equations, values and assumptions."""

import pandas as pd

from models.display.symbols import Notation
from models.model import Model
from reports.document import (
    Block,
    Bullets,
    Equation,
    Equations,
    Heading,
    Math,
    Paragraph,
    Table,
    number_text,
)


def symbol(notation: Notation, name: str) -> Math:
    return Math(notation.name(name), name)


def model_section(model: Model, notation: Notation) -> list[Block]:
    rows = [
        Equation(notation.rate(model, n), notation.terms(f)) for n, f in model.equations.items()
    ]
    rows += [Equation(notation.name(n), notation.terms(f)) for n, f in model.definitions.items()]
    blocks: list[Block] = [Heading("The model")]
    blocks += [Paragraph(text) for text in (model.description,) if text]
    blocks += [Paragraph(f"Source: {text}") for text in (model.source,) if text]
    blocks.append(Equations(rows))
    if model.assumptions:
        blocks += [Paragraph("Assumptions:"), Bullets(model.assumptions)]
    return [*blocks, _values_table(model, notation)]


def _values_table(model: Model, notation: Notation) -> Table:
    parts = [
        (model.states, model.initial_state, "(0)" if model.start == 0 else "(t_0)"),
        (model.parameters, model.values.values(), ""),
        (model.controls, model.off_values, r"\ \text{(off)}"),
    ]
    rows = [
        (Math(notation.name(name) + suffix), number_text(value, 8), part.unit, part.description)
        for section, values, suffix in parts
        for (name, part), value in zip(section.items(), values, strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["symbol", "value", "unit", "meaning"])
    frame = frame[[name for name in frame if (frame[name] != "").any()]]
    return Table("values", frame, "Initial values, parameters, and the controls when off.")
