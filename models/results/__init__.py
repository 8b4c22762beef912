"""The frozen results that solvers return and reports present."""
