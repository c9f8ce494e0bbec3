"""Which nodes are neighbours, and how strongly."""
