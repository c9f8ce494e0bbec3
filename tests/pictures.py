"""Small inputs, and the measures taken of results."""

import numpy as np
import skimage.data


def blocks(*shape, seed=0, sigma=12.0):
    """A step, a ramp and noise, in about 0-255."""
    rng = np.random.default_rng(seed)
    places = np.indices(shape)
    step = sum(axis / length for axis, length in zip(places, shape, strict=True)) > len(shape) / 2.4
    return 50 + 110 * step + 40 * places[0] / shape[0] + sigma * rng.standard_normal(shape)


def camera(rows=128, columns=128):
    return skimage.data.camera()[90 : 90 + rows, 170 : 170 + columns].astype(np.float32)


def astronaut(rows=96, columns=96):
    return skimage.data.astronaut()[40 : 40 + rows, 170 : 170 + columns].astype(np.float32)


def noisy(clean, sigma, seed=0):
    return (clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape)).astype(
        clean.dtype
    )


def rms(a, b=0.0):
    return float(np.sqrt(np.mean(np.square(np.subtract(a, b, dtype=float)))))


def psnr(values, truth):
    return 20 * np.log10(255 / rms(values, truth))


def tangled_graph(seed=0):
    """Weighted edges on 30 nodes: a hub, two components, and the isolated nodes 28 and 29."""
    rng = np.random.default_rng(seed)
    pairs = {(0, j) for j in range(1, 20)} | {(i, i + 1) for i in (*range(19), *range(20, 27))}
    pairs |= {tuple(sorted(rng.choice(20, 2, replace=False).tolist())) for _ in range(15)}
    return [(i, j, rng.uniform(0.2, 2)) for i, j in sorted(pairs)]
