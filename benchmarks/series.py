"""Print the table of series and bands in docs/quality.md, beside each frame or band alone."""

import numpy as np

import dctv_cli
from benchmarks.data import Array, Data, noisy, psnr
from benchmarks.tables import Rows, main

_SIDE, _COUNT = 192, 32


def _scenes(picture: Array) -> dict[str, tuple[str, Array]]:
    grey, crop = picture.mean(axis=2), np.s_[100 : 100 + _SIDE, 100 : 100 + _SIDE]
    y, x = np.indices((_SIDE, _SIDE))
    ball = [np.where(np.hypot(y - 96, x - 20 - 5 * t) < 12, 230, grey[crop]) for t in range(_COUNT)]
    pan = [np.roll(grey, 3 * t, axis=1)[crop] for t in range(_COUNT)]
    spectra = np.exp(-((np.linspace(0, 2, _COUNT)[:, None] - np.arange(3)) ** 2))
    cube = np.einsum("bc,yxc->byx", spectra / spectra.sum(axis=1, keepdims=True), picture[crop])
    return {
        "A ball before a still scene": ("TYX", np.array(ball)),
        "A pan": ("TYX", np.array(pan)),
        "Bands that mix three colours": ("CYX", cube),
    }


def series(data: Data) -> Rows:
    yield f"{_COUNT} frames or bands, σ = 20", "Each alone", "Together"
    scores: dict[str, list] = {}
    for picture in [*data.pictures("kodak").values()][2::6]:
        for name, (axes, truth) in _scenes(picture).items():
            seen = noisy(truth, 20)
            alone = np.array([dctv_cli.denoise(each).values for each in seen])
            together = dctv_cli.denoise(seen, axes=axes).values
            scores.setdefault(name, []).append([psnr(alone, truth), psnr(together, truth)])
    for name, rows in scores.items():
        yield name, *np.mean(rows, axis=0)


if __name__ == "__main__":
    main("quality.md", [series])
