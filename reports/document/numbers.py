"""Numbers rounded for reading, alike down a column."""

import math
import re
from collections.abc import Sequence
from numbers import Integral

DIGITS = 6
_FIXED_RANGE = (1e-4, 1e9)  # beyond it, powers of ten are easier to read
_WIDEST_SPREAD = 1e4  # beyond it, shared decimal places would pad the large values with noise


class Numeral(str):
    """A number as Python spells it, which each renderer typesets in its own way."""

    def split_power(self) -> tuple[str, str]:
        """The digits, and the power of ten (empty if there is none)."""
        match = re.fullmatch(r"(.*\d)e([+-]?\d+)", self)
        return (match[1], str(int(match[2]))) if match else (str(self), "")


def number_text(value: float, digits: int | str = DIGITS) -> Numeral:
    """One number, for a sentence. Passed as a piece of its own, it is typeset as a number."""
    return column_numerals([value], digits)[0]


def column_numerals(values: Sequence[float], style: int | str = DIGITS) -> list[Numeral]:
    """`style` is a number of significant digits, or a Python format."""
    if isinstance(style, str):
        texts = [format(int(v) if style.endswith("d") else v, style) for v in values]
    elif all(isinstance(value, Integral) for value in values):
        texts = [str(value) for value in values]
    else:
        texts = _significant(values, style)
    return [_tidy(text) for text in texts]


def _significant(values: Sequence[float], digits: int) -> list[str]:
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes:
        return [f"{value:.0f}" for value in values]
    least, most = min(sizes), max(sizes)
    if most > least * _WIDEST_SPREAD and least < 100:
        return [_significant([value], digits)[0] for value in values]
    if least < _FIXED_RANGE[0] or most >= _FIXED_RANGE[1]:
        kind, places = "e", digits - 1
    else:
        kind = "f"
        places = max(0, digits - 1 - _power(most), min(digits, 4) - 1 - _power(least))
    while places and all(f"{size:.{places}{kind}}".partition("e")[0][-1] == "0" for size in sizes):
        places -= 1
    return [f"{value:.{places}{kind}}" for value in values]


def _power(size: float) -> int:
    return math.floor(math.log10(size))


def _tidy(text: str) -> Numeral:
    text = re.sub(r"^-(?=[0.]+%?$)", "", re.sub(r"^[+-]?[0.]+e\+00$", "0", text))
    digits, power = Numeral(re.sub(r"\.(?=e|$)", "", text)).split_power()
    return Numeral(f"{digits}e{power}" if power else digits)
