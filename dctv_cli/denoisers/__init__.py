"""A module for each denoiser: a prior that has no energy, and only maps noisy to clean."""

LEARNED = "learned"
DENOISERS = ("patch", LEARNED)
