"""The reporting period that each row's count covers."""

import re

import numpy as np

from fitting.data.clock import (
    DAYS,
    MONTHS,
    Clock,
    add_months,
    at_month_ends,
    is_monthly,
    month_numbers,
    unit_named,
)
from models.errors import InputError

MARKS = ("start", "end")
_UNEVENNESS = 1.15  # allows for months of 28 to 31 days, and for rounded decimal years


def reporting_periods(
    clock: Clock, marks: str, length: str, unit: str, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's start and end in the data's time; NaN where one is not known.

    `marks` is the side on which a row's time lies, and `unit` is the model's unit of time.
    """
    times = clock.times.values
    direction = 1 if marks == "start" else -1
    if length == "rows":
        other = np.r_[times[1:], np.nan] if marks == "start" else np.r_[clock.origin, times[:-1]]
        other[other == times] = np.nan
    elif length:
        other = _shifted(clock, direction, length, unit)
    else:
        other = _neighbours(clock, direction, source)
    return (times, other) if marks == "start" else (other, times)


def uneven_step(clock: Clock) -> str:
    """Where the rows are not evenly spaced, a clause that shows it; otherwise empty."""
    times, label = clock.times.values, clock.times.label
    steps = np.diff(times)
    if not len(steps) or steps.max() <= _UNEVENNESS * steps.min():
        return ""
    long, short = (
        f"{label(times[at])} to {label(times[at + 1])}" for at in (steps.argmax(), steps.argmin())
    )
    return f"the rows are not evenly spaced ({short}, but {long})"


def _neighbours(clock: Clock, direction: int, source: str) -> np.ndarray:
    times = clock.times.values
    problem = uneven_step(clock) if len(times) > 1 else "there is only one row"
    if problem:
        raise InputError(
            f"{source}: {problem}, so the period of each count is in doubt. If every count covers "
            'the same length of time, give it, as in --period "1 week". If each covers all the '
            "time between its row and the next or last, give --period rows."
        )
    months = np.diff(month_numbers(times)) if clock.times.dates and is_monthly(times) else None
    if months is not None and np.ptp(months) == 0:
        return add_months(times, direction * int(months[0]), at_month_ends(times))
    step = np.diff(times).mean()
    if direction > 0:
        return np.r_[times[1:], times[-1] + step]
    first = times[0] - step
    return np.r_[clock.origin if abs(first - clock.origin) < 0.1 * step else first, times[:-1]]


def _shifted(clock: Clock, direction: int, length: str, model_unit: str) -> np.ndarray:
    match = re.fullmatch(r"(\d{0,9}\.?\d{1,20})? ?([a-zA-Z]*)", length.strip())
    count, word = (float(match[1] or 1), match[2]) if match else (0.0, "")
    unit, own = unit_named(word or model_unit), unit_named(model_unit)
    if not count or (word and not unit):
        raise InputError(
            f"--period '{length}' is not a length of time. Give a number in the model's unit, "
            'one with a unit such as "2 weeks", or the word rows.'
        )
    if word and not own:
        raise InputError(
            f"--period '{length}' needs the model's unit of time. Under [time], write one such as "
            'unit = "day", or give the period as a plain number.'
        )
    times, months = clock.times.values, count * MONTHS.get(unit, 0)
    if clock.times.dates and months and months.is_integer():
        return add_months(times, direction * int(months), at_month_ends(times))
    return times + direction * count * clock.length * (DAYS[unit] / DAYS[own] if word else 1)
