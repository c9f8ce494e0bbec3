"""The steps of every restoration: measure, plan, tune on a crop, and solve whole or in tiles.

Nothing here knows the name of a task, a model or a noise model.
"""
