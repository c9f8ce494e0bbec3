"""From arrays and settings to a stated problem, and from its solution to a result."""
