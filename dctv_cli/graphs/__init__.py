"""Grids, graphs and surfaces: which nodes are neighbours, and with what weights."""
