"""Print the table of `--mask auto` in docs/quality.md. Its damage is not the training's."""

from collections.abc import Iterator

import numpy as np
import scipy
import skimage
from numpy.random import Generator

import dctv_cli
from benchmarks import tables
from benchmarks.data import Array, Data, psnr


def damaged(clean: Array, chance: Generator) -> Array:
    """With blobs where a random field peaks, cracks along its zeros, curves and straight lines."""
    shape, values = clean.shape[:2], np.atleast_3d(clean).astype(float)

    def field(scale: float) -> Array:
        noise = scipy.ndimage.gaussian_filter(chance.normal(size=shape), scale)
        return noise / noise.std()

    def stroke(rows: Array, columns: Array) -> Array:
        drawn = np.zeros(shape, bool)
        drawn[rows.clip(0, shape[0] - 1), columns.clip(0, shape[1] - 1)] = True
        return scipy.ndimage.maximum_filter(drawn, int(chance.choice([1, 1, 2, 3])))

    ridge = field(60) + 0.03 * field(2)
    distance = np.abs(ridge) / np.hypot(*np.gradient(scipy.ndimage.gaussian_filter(ridge, 6)))
    covers = [field(1.2) > 3.2, field(2.5) > 3.2, (distance < 1.2) & (field(80) > 0.3)]
    for _ in range(5):
        ends = (chance.random(2) * shape + chance.normal(0, 30, (3, 2))).astype(int).ravel()
        covers.append(stroke(*skimage.draw.bezier_curve(*ends, 2)))
        covers.append(stroke(*skimage.draw.line(*(chance.random((2, 2)) * shape).astype(int).flat)))
    softness = chance.choice([0, 0.6])
    for cover in covers:
        cover = scipy.ndimage.gaussian_filter(1.0 * cover, softness) * chance.uniform(0.7, 1)
        values += cover[..., None] * (chance.choice([245, 245, 15]) - values)
    return values.reshape(clean.shape).round().astype(np.uint8)


def toned(picture: Array) -> Array:
    return np.uint8([35, 22, 12] + picture.mean(axis=2)[..., None] * [0.82, 0.78, 0.66])


def prints(data: Data) -> Iterator[tuple]:
    yield "Pictures", "Damaged, dB", "Mended", "Marked when whole, mean", "At most"
    kodak, grey = ([*map(np.uint8, data.pictures(name).values())] for name in ("kodak", "set12"))
    sets = {"Kodak": kodak[::2], "Kodak, toned": map(toned, kodak[1::2]), "Set12": grey}
    for name, pictures in sets.items():
        scores = []
        for seed, clean in enumerate(pictures):
            seen = damaged(clean, np.random.default_rng(seed))
            mended = dctv_cli.inpaint(seen, mask="auto").values
            marked = dctv_cli.inpaint(clean, mask="auto", model="tv").mended
            scores.append([psnr(seen, clean), psnr(mended, clean), marked])
        before, after, marked = np.transpose(scores)
        yield name, before.mean(), after.mean(), f"{marked.mean():.2%}", f"{marked.max():.2%}"


if __name__ == "__main__":
    tables.main("quality.md", [prints])
