"""Turn `--psf` into kernels: from formulas, files, optics, point sources or a blind estimate."""
