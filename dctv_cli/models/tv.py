"""Isotropic total variation: the length of the forward-difference gradient (Gao (7))."""

from __future__ import annotations

from dctv_cli.restoring.model import Model


class Tv(Model):
    name = "tv"
    name_on_graphs = "wtv"  # a graph has no forward direction
