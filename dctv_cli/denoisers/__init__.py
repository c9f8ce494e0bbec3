"""Priors that have no energy, each a function of a picture and its noise: a module for each."""

DENOISERS = ("patch",)
