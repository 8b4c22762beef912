"""Choosing rows: `--where`, `--from` and `--to`."""

import operator
import re
import unicodedata

import numpy as np

from models.errors import InputError
from models.tabular import DataTable, Times

_COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_RANGES = (r"(.*?)\.\.(.*)", r"([^:]*):([^:]*)", r"([\d.]+) ?[-–] ?([\d.]+)")


def select(table: DataTable, condition: str) -> DataTable:
    """The rows that meet `COLUMN=VALUE`, `COLUMN=LOW..HIGH` or a comparison such as `COLUMN>=X`."""
    match = re.fullmatch(r"(.+?)(>=|<=|==?|>|<)(.+)", condition.strip())
    if not match:
        raise InputError(
            f"--where '{condition}' is not a condition such as iso3=IDN, year=2008..2017 "
            "or year>=2008."
        )
    column, sign, value = table.column(match[1].strip()), match[2], match[3].strip()
    if sign in _COMPARISONS:
        return _compare(table, column, {sign: value})
    try:
        chosen = table.where(column, value)  # first, since 15-24 may be an age group's name
    except InputError:
        for pattern in _RANGES:
            if (ends := re.fullmatch(pattern, value)) and _holds_times(table, column):
                return between(table, column, ends[1].strip(), ends[2].strip())
        raise
    _refuse_near_misses(table, column, value)
    return chosen


def _refuse_near_misses(table: DataTable, column: str, value: str) -> None:
    """A stray full stop or footnote mark would drop a row unseen, and might move the origin."""

    def bare(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().strip(" .,;:*†‡'\"")

    kept, wanted = set(table.where(column, value).text(column)), bare(value)
    for row, text in enumerate(table.text(column)):
        if text not in kept and bare(text) == wanted and any(map(str.isalpha, wanted)):
            raise InputError(
                f"{table.place(row, column)}: '{text}' is almost '{value}', so it is in doubt "
                "whether --where means this row. Spell them alike, or clearly apart."
            )


def between(table: DataTable, column: str, first: str, last: str) -> DataTable:
    """The rows from `first` to `last`, both included; an empty end is open."""
    limits = {sign: end for sign, end in ((">=", first), ("<=", last)) if end}
    return _compare(table, column, limits) if limits else table


def _holds_times(table: DataTable, column: str) -> bool:
    return any(character.isdigit() for text in table.text(column) for character in text)


def _compare(table: DataTable, column: str, limits: dict[str, str]) -> DataTable:
    times = table.times(column)
    keep = np.ones(len(table), bool)
    for sign, text in limits.items():
        limit = _last_moment(times, text) if sign in ("<=", ">") else times.parse(text)
        keep &= _COMPARISONS[sign](times.values, limit)
    if not keep.any():
        wanted = " and ".join(f"{column} {sign} {text}" for sign, text in limits.items())
        known = times.values[~np.isnan(times.values)]
        span = " to ".join(map(times.label, np.sort(known)[[0, -1]])) if len(known) else "nothing"
        raise InputError(f"{table.origin}: no row has {wanted}. The column holds {span}.")
    return table.select(keep)


def _last_moment(times: Times, text: str) -> float:
    """Among dates, "to 2020" takes in all of that year, and "to 2020-03" all of that month."""
    moment = times.parse(text)
    if not times.dates or ":" in text:
        return moment
    if not re.fullmatch(r"\d{4}(-\d\d)?", text):
        return moment + 1 - 1e-6
    period = np.datetime64(text)
    following = period + np.array(1, f"timedelta64[{np.datetime_data(period.dtype)[0]}]")
    return float(following.astype("datetime64[D]").astype(int)) - 1e-6
