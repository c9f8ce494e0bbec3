"""Numbers as text: signals and edge lists."""
