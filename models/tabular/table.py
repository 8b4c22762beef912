"""A table whose columns are read on request, with messages that name the line at fault."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from models.errors import InputError, suggest
from models.tabular.cells import (
    Cell,
    CellError,
    Uncalculated,
    as_text,
    clean,
    is_missing,
    name_key,
    split_unit,
)
from models.tabular.numbers import marks_shown, read_numbers, readings
from models.tabular.times import Times, date_readings, read_dates

_SERIAL_DAY_OF_1970 = 25569
_COUNTER = re.compile(r"^(?:day|week|month|year) ?(?=\d)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    origin: str
    row_word: str
    point_is_usual: bool  # where commas separate cells, 1.234 has a decimal point
    decimal: str | None
    date_order: str | None


@dataclass(frozen=True, eq=False)
class DataTable:
    """Made by `read_table` or `from_frame`. Every `column` argument is looked up by `column()`."""

    _source: Source
    names: Sequence[str]
    _columns: Sequence[Sequence[Cell]] = field(repr=False)
    _lines: Sequence[int] = field(repr=False)
    _kept: Sequence[int] = field(repr=False)
    notes: tuple[str, ...] = ()  # what was left out or assumed, for the user to see

    def __len__(self) -> int:
        return len(self._kept)

    @property
    def origin(self) -> str:
        return self._source.origin

    @property
    def lines(self) -> list[int]:
        """Each row's line in the file."""
        return [self._lines[row] for row in self._kept]

    def place(self, row: int, column: str = "") -> str:
        """`cases.csv, line 7, column 'year'`, to begin a message; `row` counts from 0."""
        place = f"{self.origin}, {self._source.row_word} {self._lines[self._kept[row]]}"
        return f"{place}, column '{column}'" if column else place

    def find(self, name: str) -> str | None:
        """The file's spelling of a column, whatever its case, spacing or bracketed unit."""
        spellings: list[Callable[[str], str]] = [
            str,
            name_key,
            lambda n: name_key(split_unit(n)[0]),
        ]
        for spelt, target in zip(spellings, (name, *[name_key(name)] * 2), strict=True):
            found = [each for each in self.names if spelt(each) == target]
            if len(found) > 1:
                raise InputError(
                    f"{self.origin}: '{name}' matches more than one column "
                    f"({', '.join(found)}). Give one's full name, or rename the others."
                )
            if found:
                return found[0]
        return None

    def column(self, name: str) -> str:
        """As `find`, but a column that is not there is an error."""
        if found := self.find(name):
            return found
        raise InputError(f"{self.origin}: there is no column '{name}'. {suggest(name, self.names)}")

    def text(self, column: str) -> list[str]:
        with self._reading(column) as cells:
            return [as_text(cell) for cell in cells]

    def numbers(self, column: str) -> NDArray[np.float64]:
        """NaN where a value is missing."""
        with self._reading(column) as cells:
            return self._numbers(cells)

    def times(self, column: str) -> Times:
        """Numbers (years, days) or dates."""
        with self._reading(column) as cells:
            given = [as_text(cell) for cell in cells if not is_missing(cell)]
            dated = [text for text in given if date_readings(text)]
            # 20240131 and 2020.5 could be either; they are dates only if compact, and all so.
            compact = given and len(dated) == len(given) and all(map(str.isdecimal, given))
            if compact or not all(map(readings, dated)):
                return read_dates(cells, self._source.date_order)
            bare = [_COUNTER.sub("", cell) if isinstance(cell, str) else cell for cell in cells]
            values = self._numbers(bare)
            if "date" in self.column(column).casefold() and _are_serial_days(values):
                return Times(values - _SERIAL_DAY_OF_1970, dates=True)
            return Times(values)

    def where(self, column: str, value: object) -> Self:
        """The rows with this value, whatever its letter case; 4 matches 004."""
        texts, wanted = self.text(column), clean(str(value))
        same = {text for text in set(texts) if _same(text, wanted)}
        if not same:
            raise InputError(
                f"{self.origin}: no row has '{wanted}' in the column '{self.column(column)}'. "
                + suggest(wanted, dict.fromkeys(filter(None, texts)))
            )
        return self.select([text in same for text in texts])

    def select(self, keep: Iterable[bool]) -> Self:
        """The rows for which `keep` is true."""
        return replace(
            self, _kept=[row for row, kept in zip(self._kept, keep, strict=True) if kept]
        )

    @contextlib.contextmanager
    def _reading(self, column: str) -> Iterator[list[Cell]]:
        name = self.column(column)
        whole = self._columns[self.names.index(name)]
        cells = [whole[row] for row in self._kept]
        try:
            for row, cell in enumerate(cells):
                if isinstance(cell, Uncalculated):
                    raise CellError(
                        row,
                        f"the formula {cell.formula} has no saved value. "
                        "Open the workbook in a spreadsheet and save it again.",
                    )
            yield cells
        except CellError as error:
            raise InputError(f"{self.place(error.row, name)}: {error}") from None

    def _numbers(self, cells: list[Cell]) -> NDArray[np.float64]:
        def settle(text: str) -> str | None:
            marks = self._marks_in_file
            if self._source.point_is_usual and "." in text:
                # A list such as "1,2" in another column must not turn 1.234 into 1234.
                marks = marks | {"point"}
            return next(iter(marks)) if len(marks) == 1 else None

        return np.array(read_numbers(cells, self._source.decimal, settle), dtype=float)

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return {mark for cells in self._columns for mark in marks_shown(cells)}


def _are_serial_days(values: NDArray[np.float64]) -> bool:
    """Whether these are a spreadsheet's dates, from 1927 to 2119, that have lost their format."""
    given = values[~np.isnan(values)]
    return bool(given.size and given.min() >= 10_000 and given.max() <= 80_000)


def _same(text: str, wanted: str) -> bool:
    if text.casefold() == wanted.casefold():
        return True
    number = readings(wanted).get("point")
    return number is not None and set(readings(text).values()) == {number}
