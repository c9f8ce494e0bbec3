"""The arrays of the sciences: FITS, NIfTI, NumPy and Zarr."""
