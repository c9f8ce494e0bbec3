"""Point clouds, restored as the surfaces that they sample."""
