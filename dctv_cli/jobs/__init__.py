"""Turn a command line into files. Usage errors and skipped files import no NumPy or numba."""
