"""The small networks that ship with dctv. `training/` makes their weights."""
