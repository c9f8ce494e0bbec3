"""Estimates from the data, so that nobody has to tune them: noise, weights, first guesses."""
