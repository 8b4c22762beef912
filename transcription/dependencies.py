"""Importing Pyomo, which only the direct method needs."""

import contextlib
import sys
from collections.abc import Iterator

from models.errors import MissingDependencyError


@contextlib.contextmanager
def needing_pyomo() -> Iterator[None]:
    """Put around an import of the direct method."""
    try:
        yield
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "pyomo":
            raise
        raise MissingDependencyError(
            "The direct method needs Pyomo, which is not installed. Install it with "
            "`pip install pyomo`, or use --method sweep, which does not need it."
        ) from None


def import_pyomo_lightly() -> None:
    """For a command, before it imports SciPy or matplotlib.

    Pyomo hooks their imports to load scipy.stats and pyplot too, which takes a second. Without the
    hook it still loads them if it comes to need them.
    """
    with contextlib.suppress(ImportError):
        from pyomo.common.dependencies import DeferredImportCallbackFinder as Hook

        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, Hook)]
