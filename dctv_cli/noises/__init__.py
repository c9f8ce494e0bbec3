"""A module for each noise law: its loss, and how it is measured, weighted and drawn."""

from dctv_cli.imports import registered

NOISES = registered(__name__, "auto", "gaussian", "impulse", "uniform", "poisson")
