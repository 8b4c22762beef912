"""The remedy for a missing Pyomo, which only the direct method needs."""

import contextlib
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
