"""Write synthetic-tb-cases.csv: made-up notifications and deaths, for trying out a fit.

The numbers describe no real place. They are drawn around the bundled model tb-indonesia, with
the values below, so a fit can be compared with the truth.
"""

import sys
from pathlib import Path

import numpy as np

from models import load_model, simulate

SEED = 2008
YEARS = np.arange(2008, 2024)
PEOPLE_PER_UNIT = 100_000
DISPERSION = 400  # the negative binomial's k: a scatter of about 5 %
TRUTH = {
    "north": {"beta": 0.35, "gamma": 0.12, "alpha": 0.02},
    "south": {"beta": 0.25, "gamma": 0.15, "alpha": 0.03},
}


def person_years(values: dict[str, float]) -> np.ndarray:
    """Lived with active TB in each year, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    times = (YEARS - YEARS[0])[:, None] + (nodes + 1) / 2
    active = simulate(load_model("tb-indonesia").with_values(values), times.ravel())["I"]
    return PEOPLE_PER_UNIT * active.to_numpy().reshape(times.shape) @ weights / 2


def table() -> str:
    random = np.random.default_rng(SEED)
    lines = [
        "# SYNTHETIC DATA. They describe no real place; see make_synthetic_tb_cases.py.",
        "region,year,notified,deaths",
    ]
    for region, values in TRUTH.items():
        means = np.outer(person_years(values), [values["gamma"], values["alpha"]])
        counts = random.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
        lines += [f"{region},{year},{a},{b}" for year, (a, b) in zip(YEARS, counts, strict=True)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    default = Path(__file__).with_name("synthetic-tb-cases.csv")
    Path(sys.argv[1] if len(sys.argv) > 1 else default).write_text(table())
