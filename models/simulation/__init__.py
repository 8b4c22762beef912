"""Integrating a model forwards in time, with no optimisation."""
