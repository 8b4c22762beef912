"""Writing a model file, with the user's comments and layout kept."""

import numbers
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit
from sympy import Basic

from models.errors import InputError
from models.origin import Origin

_SHORTHANDS = ("value", "initial")


def to_toml(origin: Origin) -> str:
    document = tomlkit.parse(origin.text)
    for path, value in origin.changes:
        holder: Any = document.setdefault(path[0], tomlkit.table())
        written = _as_number(value)
        if len(path) == 2:
            holder[path[1]] = written
            continue
        _, name, key = path
        if isinstance(holder[name], MutableMapping):
            _set_key(holder[name], key, written)
        elif key in _SHORTHANDS:
            holder[name] = written
        else:
            table = tomlkit.inline_table()
            table.update({"initial": holder[name].unwrap(), key: written})
            holder[name] = table
    return tomlkit.dumps(document)


def _set_key(table: MutableMapping[str, Any], key: str, value: float | str) -> None:
    # An equality may have been typed as equal min and max.
    for spelling in ("min", "max") if key == "equals" and key not in table else (key,):
        table[spelling] = value


def _as_number(value: float | str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value


def document_to_toml(document: Mapping[str, Any], name: str) -> str:
    try:
        return tomlkit.dumps(_plain(document))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: a model is made of numbers, text, lists and dicts with text keys ({error})."
        ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Basic):
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value)
    return value
