"""From `--psf` to kernels: formulas, files, optics, points and blind estimates."""
