"""Scientific array formats: FITS, NIfTI, NumPy and Zarr."""
