"""What made a result: its inputs, and the versions of the software."""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

_LIBRARIES = (
    "numpy",
    "scipy",
    "sympy",
    "pandas",
    "matplotlib",
    "pyomo",
    "cyipopt",
    "cyipopt-wheels",
)


def provenance(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """`{"inputs": ..., "versions": ...}`, for a `Report` and to merge into a JSON file."""
    versions = {
        "epicontrol": _version("epicontrol") or "(not installed)",
        "python": platform.python_version(),
        **{name: version for name in _LIBRARIES if (version := _version(name))},
    }
    return {"inputs": dict(inputs), "versions": versions}


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None
