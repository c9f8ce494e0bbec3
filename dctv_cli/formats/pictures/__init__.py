"""A module for each family of pictures, with `read`, `write` and a `CAPACITY`."""
