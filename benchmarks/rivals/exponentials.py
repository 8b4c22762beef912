"""The other way to pose a Caputo problem for collocation: a sum-of-exponentials kernel.

Each state becomes its initial value plus a sum of new states, which obey ordinary equations.
"""

import math
import tomllib

import numpy as np

from models import Model, build_model


def as_ordinary(model: Model, terms: int) -> Model:
    order, horizon = model.order, model.end_range[1] - model.start
    # t^(q-1)/Gamma(q) is an integral of exp(-rate t) over the rates; this is its midpoint rule.
    borders = np.linspace(math.log(0.01 / horizon), math.log(1e4 / horizon), terms - 1)
    step, factor = borders[1] - borders[0], math.sin(math.pi * order) / math.pi
    rates = np.exp(borders[:-1] + step / 2)
    weights = factor * step * rates ** (1 - order)
    # What lies beyond each end is a geometric series, lumped into one term with the same moments.
    slow = [_series(rates[0], power, -step) for power in (1 - order, 2 - order)]
    fast = [_series(rates[-1], power, step) for power in (-order, -order - 1)]
    rates = np.r_[slow[1] / slow[0], rates, fast[0] / fast[1]]
    weights = np.r_[factor * step * slow[0], weights, factor * step * fast[0] * rates[-1]]
    sections = tomllib.loads(model.to_toml())
    states, equations, definitions = {}, {}, sections.get("definitions", {})
    for (name, rate), initial in zip(
        sections["equations"].items(), model.initial_state, strict=True
    ):
        modes = [f"{name}_mode{j}" for j in range(terms)]
        definitions |= {name: " + ".join([str(initial), *modes]), f"{name}_rate": rate}
        for mode, weight, decay in zip(modes, weights, rates, strict=True):
            states[mode], equations[mode] = 0, f"{weight}*{name}_rate - {decay}*{mode}"
    return build_model(
        time={"start": model.start, "end": model.end_range[1]},
        states=states,
        equations=equations,
        definitions=definitions,
        **{key: sections[key] for key in ("parameters", "controls", "objective")},
    )


def _series(rate: float, power: float, step: float) -> float:
    ratio = math.exp(power * step)
    return rate**power * ratio / (1 - ratio)
