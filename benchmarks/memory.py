"""Peak memory, which Linux and macOS count in different units."""

import resource
import sys


def megabytes(usage: resource.struct_rusage | None = None) -> float:
    """By default, this process's peak so far."""
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
