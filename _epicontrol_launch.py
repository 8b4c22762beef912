"""Start-up shared by the packages that hold commands.

It stands outside them because it must run before any of them imports another.
"""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def prepare_command(package: str) -> None:
    """Set the process up if it is `python -m PACKAGE.COMMAND`; otherwise do nothing."""
    starting = sys.argv[:1] == ["-m"] and any(
        word.removeprefix("-m").startswith(f"{package}.") for word in sys.orig_argv[1:]
    )
    if not starting:
        return
    # `-m` puts the working folder first on the path, where a user's own `models.py` or
    # `reports/` would hide ours.
    here = Path.cwd().resolve()
    if here != Path(__file__).resolve().parent:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    # Our matrices are small: more BLAS threads only compete with each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and Pyomo models make millions of lasting objects, which the collector would rescan.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)


def lazy_exports(homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that imports each public name from its home on first use."""

    def export(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"{name!r} is not one of the public names: {', '.join(homes)}")
        return getattr(importlib.import_module(homes[name]), name)

    return export
