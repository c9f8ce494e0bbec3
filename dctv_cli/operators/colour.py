"""The orthonormal basis of luminance and two chrominances (Condat, 2011)."""

import numpy as np

# Rows: luminance, green against magenta, red against blue.
LUMA_CHROMA = np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])
