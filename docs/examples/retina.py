"""Sample a picture as a retina does, densely at the centre, and draw values on those samples.

python retina.py sample PICTURE    writes out/values.csv (noisy), out/truth.csv and out/edges.csv
python retina.py draw VALUES PNG   paints each sample's cell
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import Delaunay, KDTree

SIDE, COUNT, SIGMA = 256, 9000, 20

# A sunflower's spiral, stretched so that the spacing grows with the distance from the centre.
order = np.arange(COUNT) + 0.5
radii, angles = SIDE / 2 * (order / COUNT) ** 0.8, order * np.pi * (3 - np.sqrt(5))
points = SIDE / 2 + radii[:, None] * np.stack([np.sin(angles), np.cos(angles)], axis=1)


def sample(picture: str) -> None:
    pixels = np.asarray(Image.open(picture).convert("L").resize((SIDE, SIDE)), float)
    truth = pixels[tuple(points.astype(int).T)]
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    Path("out").mkdir(exist_ok=True)
    np.savetxt("out/edges.csv", np.unique(np.sort(sides), axis=0), "%d", ",")
    np.savetxt("out/truth.csv", truth, "%g")
    np.savetxt("out/values.csv", np.random.default_rng(0).normal(truth, SIGMA), "%.2f")


def draw(values: str, picture: str) -> None:
    pixels = np.indices((SIDE, SIDE)).transpose(1, 2, 0) + 0.5
    cells = np.loadtxt(values)[KDTree(points).query(pixels)[1]]
    cells[np.linalg.norm(pixels - SIDE / 2, axis=2) > SIDE / 2] = 255
    Image.fromarray(cells.clip(0, 255).round().astype(np.uint8)).save(picture)


if __name__ == "__main__":
    {"sample": sample, "draw": draw}[sys.argv[1]](*sys.argv[2:])
