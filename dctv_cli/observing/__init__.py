"""What was observed: the arrays, the forward model that made them, and their measurements."""
