"""Find the blur of a photograph from the photograph alone. `search` has the whole way."""
