"""A module for each noise model: its loss, its weight and radius, and how to draw such noise."""

from dctv_cli.registry import registered

NOISES = registered(__name__, "auto", "gaussian", "impulse", "uniform", "poisson")
