"""What a cell may hold, before a column is read as text, numbers or times."""

import datetime
import re
import unicodedata
from dataclasses import dataclass

MOST_CELLS = 5_000_000
MOST_COLUMNS = 16_384

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "missing", "#n/a", "nd", "n.d."]
) | {"-", "--", "–", "—", "−", ".", "..", "...", "…", ":", "?"}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\u00ad]")


@dataclass(frozen=True)
class Uncalculated:
    """A formula whose value the workbook does not hold."""

    formula: str


Cell = str | int | float | datetime.date | Uncalculated
Row = tuple[int, list[Cell]]  # with its line number


class CellError(ValueError):
    """The cause and remedy for one cell of a column; the table adds the place."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def clean(text: str) -> str:
    """Without invisible characters, and with single ordinary spaces inside only."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def to_cell(value: object) -> Cell:
    """From a workbook or a frame."""
    if isinstance(value, int | float | datetime.date) and not isinstance(value, bool):
        return value
    return "" if value is None else clean(str(value))


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell.formula if isinstance(cell, Uncalculated) else str(cell)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def name_key(name: str) -> str:
    """A name without its letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", clean(name)).casefold())


def split_unit(header: str) -> tuple[str, str]:
    """`Cost (USD)` as `Cost` and `USD`; a footnote's mark is dropped."""
    match = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", header := header.rstrip("*†‡: "))
    return (match[1], match[2]) if match else (header, "")
