"""The algorithms that a plan chooses among. Each knows its own halo and memory."""
