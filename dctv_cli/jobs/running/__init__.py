"""Run jobs from file to file: alone, in a batch, in tiles or on a cluster."""
