"""The one way that every restoration takes: measure, choose, state, solve.

No stage sees the settings, or knows the name of a task, a model or a noise law.
"""
