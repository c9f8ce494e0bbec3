"""One input from file to file; batches, tiles and the cluster; records and reports.

`plan`, `batch`, `staging`, `records` and `reports` import neither NumPy nor numba, so that usage
errors and skipped files cost nothing.
"""
