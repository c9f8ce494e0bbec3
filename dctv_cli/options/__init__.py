"""Every option, declared once for the command line, config files and the Python functions.

Nothing here imports NumPy, so that `--help` and usage errors come at once.
"""
