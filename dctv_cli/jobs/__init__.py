"""A command line to files. Usage errors and skipped files import neither NumPy nor numba."""
