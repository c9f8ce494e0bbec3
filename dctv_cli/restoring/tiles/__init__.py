"""Restoring a frame piece by piece, within a budget of memory."""
