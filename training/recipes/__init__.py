"""A module for each network: its shape, and the examples that it learns from."""

RECIPES = "noise", "level", "jpeg", "zoom", "mosaic", "damage"
