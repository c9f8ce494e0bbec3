"""Isotropic total variation: the length of the forward-difference gradient (Gao (7))."""

from dctv_cli.models.model import Model


class Tv(Model):
    name = "tv"
    name_on_graphs = "wtv"  # a graph has no forward direction
