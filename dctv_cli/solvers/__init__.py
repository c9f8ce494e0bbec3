"""Algorithms that minimise a `Problem`. They know nothing of tasks, files or terminals."""
