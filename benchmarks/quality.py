"""How good the results are with no options, beside peers at their best: docs/quality.md."""

import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from PIL import Image
from skimage import metrics, restoration

import dctv_cli.cli
from benchmarks.data import (
    Array,
    Data,
    aligned_psnr,
    blurred,
    dropped,
    mosaic,
    noisy,
    psnr,
    read,
    rms,
    scratches,
    shrunk,
)  # fmt: skip
from benchmarks.search import best
from benchmarks.tables import Rows, main

RUNS: dict[str, dict[str, Any]] = {
    "dctv": {}, "`--no-learned`": {"learned": False}, "`patch`": {"model": "patch"},
}  # fmt: skip


def halves(scores: Iterable[float]) -> str:
    """The mean, then that of the odd-numbered pictures and of the even-numbered."""
    each = np.array(list(scores))
    return f"{each.mean():.2f} ({each[::2].mean():.2f}, {each[1::2].mean():.2f})"


def mean(scores: Iterable[float]) -> float:
    return float(np.mean(list(scores)))


def tuned(
    restore: Callable[[float], Array], truth: Array, guess: float, ratio: float = 1.2
) -> float:
    return best(lambda setting: psnr(restore(setting), truth), guess, ratio)[0]


def white_noise(data: Data) -> Rows:
    yield "Set", "σ", "scikit-image TV, tuned", *RUNS
    for name in ("set12", "grey kodak"):
        for sigma in (10, 15, 25, 50) if name == "set12" else (10, 25, 50):
            pairs = [(noisy(u, sigma), u) for u in data.pictures(name).values()]
            peer = mean(
                tuned(lambda w, f=f: restoration.denoise_tv_chambolle(f, w), u, 0.7 * sigma)
                for f, u in pairs
            )
            yield (
                name,
                sigma,
                peer,
                *(
                    halves(psnr(dctv_cli.denoise(f, **o).values, u) for f, u in pairs)
                    for o in RUNS.values()
                ),
            )


def colour(data: Data) -> Rows:
    yield "Kodak", "scikit-image TV", *RUNS
    pairs = [(noisy(u, 25), u) for u in data.pictures("kodak").values()]
    peer = mean(psnr(restoration.denoise_tv_chambolle(f, 18, channel_axis=-1), u) for f, u in pairs)
    yield (
        "σ = 25",
        peer,
        *(
            halves(psnr(dctv_cli.denoise(f, **o).values, u) for f, u in pairs)
            for o in RUNS.values()
        ),
    )
    clean = (
        halves(psnr(dctv_cli.denoise(u, **o).values, u) for _, u in pairs) for o in RUNS.values()
    )
    yield "no noise added", "", *clean


def real_noise(data: Data) -> Rows:
    yield "Set", "Input", "scikit-image TV at its own estimate", "`tv`, tuned", *RUNS

    def peer(f: Array) -> Array:
        axis = -1 if f.ndim == 3 else None
        sigma = restoration.estimate_sigma(f, average_sigmas=True, channel_axis=axis)
        return restoration.denoise_tv_chambolle(np.float32(f), 0.8 * sigma, channel_axis=axis)

    for name, title in (("cc15", "CC15, cameras"), ("fmd", "FMD, fluorescence")):
        pairs = data.pairs(name)
        yield (
            title,
            mean(psnr(f, u) for f, u in pairs),
            mean(psnr(peer(f), u) for f, u in pairs),
            halves(
                tuned(lambda w, f=f: dctv_cli.denoise(f, model="tv", weight=w).values, u, 20)
                for f, u in pairs
            ),
            *(
                halves(psnr(dctv_cli.denoise(f, **o).values, u) for f, u in pairs)
                for o in RUNS.values()
            ),
        )


def widefield(data: Data) -> Rows:
    """The truth is on another scale, so a gain and an offset are fitted before scoring."""
    yield "W2S, over the best Gaussian blur", *RUNS

    def fitted(values: Array, truth: Array) -> float:
        line = np.polynomial.Polynomial.fit(values.ravel().astype(float), truth.ravel(), 1)
        return -20 * np.log10(rms(line(values), truth))

    gains = []
    for f, u in data.pairs("w2s"):
        blurs = (scipy.ndimage.gaussian_filter(np.float32(f), s) for s in np.geomspace(0.8, 4, 16))
        peer = max(fitted(each, u) for each in blurs)
        gains.append([fitted(dctv_cli.denoise(f, **o).values, u) - peer for o in RUNS.values()])
    yield "Mean", *np.mean(gains, axis=0)
    yield "Least", *np.min(gains, axis=0)


def compression(data: Data) -> Rows:
    yield "Kodak as JPEG", "Against", "That", "Gain of dctv", "`--no-learned`"
    pictures = data.pictures("kodak").values()
    for task, factor, quality in (("denoise", 1, 10), ("denoise", 1, 30), ("zoom", 2, 50)):
        with tempfile.TemporaryDirectory() as folder:
            scores = []
            for small, u in (shrunk(u, factor) for u in pictures):
                given, result = Path(folder, "in.jpg"), Path(folder, "out.png")
                Image.fromarray(np.uint8(small.round())).save(given, quality=quality)
                scores.append([psnr(lanczos(np.asarray(Image.open(given), "f"), factor), u)])
                for options in ([], ["--no-learned"]):
                    dctv_cli.cli.run([task, str(given), "-o", str(result), "-q", *options])
                    scores[-1].append(psnr(read(result), u) - scores[-1][0])
        title = f"`{task}`, quality {quality}" + ", halved" * (factor > 1)
        yield title, "Lanczos" if factor > 1 else "The input", *np.mean(scores, axis=0)


def models(data: Data) -> Rows:
    yield "Set12, σ = 25", "PSNR", "SSIM", "Contrast", "barbara", "Time against `tv`"
    pictures, unit = data.pictures("set12"), None
    variants: dict[str, Callable[[Array], dict[str, Any]]] = {
        **{f"`{m}`": lambda _, m=m: {"model": m} for m in ("tv", "atv", "wtv", "sltv", "dctv")},
        "`dctv`, g = 1": lambda f: {"node_weights": np.ones_like(f)},
        "`dctv`, guided by the noisy picture": lambda f: {"guide": f},
        "`dctv`, guided by `dctv`": lambda f: {
            "guide": dctv_cli.denoise(f, model="dctv").values,
        },
        "`dctv`, guided by `patch`": lambda f: {"guide": dctv_cli.denoise(f, model="patch").values},
        "`dctv`, g from a structure tensor": lambda f: {"node_weights": _coherent_edges(f)},
        "`wtv`, edge weights from `tv`": lambda f: {
            "model": "wtv",
            "guide": dctv_cli.denoise(f, model="tv").values,
        },
        "`--graph grid8`": lambda _: {"graph": "grid8"},
        "`--graph nonlocal`": lambda _: {"graph": "nonlocal"},
        "`patch`": lambda _: {"model": "patch"},
    }
    for name, options in variants.items():
        scores, seconds, corner = {}, 0.0, noisy(pictures["house"][:64, :64], 25)
        dctv_cli.denoise(corner, **options(corner))  # loads its kernels
        for title, u in pictures.items():
            f, started = noisy(u, 25), time.perf_counter()
            x, took = dctv_cli.denoise(f, **options(f)).values, time.perf_counter() - started
            similarity = metrics.structural_similarity(u, x, data_range=255)
            scores[title], seconds = (psnr(x, u), similarity, x.std() / u.std()), seconds + took
        decibels, similarity, contrast = np.mean(list(scores.values()), axis=0)
        unit = unit or seconds
        yield (
            name,
            decibels,
            f"{similarity:.3f}",
            f"{contrast:.3f}",
            scores["barbara"][0],
            f"{seconds / unit:.1f}",
        )


def _coherent_edges(values: Array) -> Array:
    """Low where the gradients around a pixel agree in direction, which those of noise do not."""
    down, right = np.gradient(dctv_cli.denoise(values, model="tv", strength=0.6).values)
    a, b, c = (scipy.ndimage.gaussian_filter(p, 1.5) for p in (down**2, down * right, right**2))
    return np.exp(-0.08 * np.sqrt(np.hypot(a - c, 2 * b))) + 0.35


def deblurring(data: Data) -> Rows:
    yield "Case", "Wiener, tuned", *RUNS
    pictures, kernels = data.pictures("set12").values(), data.kernels()
    cases = [(*blurred(u, k, 2.55), k) for u, k in zip(pictures, kernels * 2, strict=False)]

    def wiener(f: Array, psf: Array, balance: float) -> Array:
        return restoration.wiener(np.pad(f, 40, "edge"), psf, balance, clip=False)[40:-40, 40:-40]

    ours = (
        halves(psnr(dctv_cli.deblur(f, psf=k, **o).values, u) for f, u, k in cases)
        for o in RUNS.values()
    )
    peer = mean(tuned(lambda b, f=f, k=k: wiener(f, k, b), u, 0.01, 2) for f, u, k in cases)
    yield "Set12, Levin's kernels, σ = 2.55, whole frame", peer, *ours
    real = data.captures()
    ours = (
        halves(aligned_psnr(dctv_cli.deblur(f, psf=k, **o).values, u) for f, k, u in real)
        for o in RUNS.values()
    )
    peer = max(
        mean(aligned_psnr(wiener(f, k, b), u) for f, k, u in real) for b in (0.002, 0.005, 0.012)
    )
    yield "Levin's real captures", peer, *ours


def lanczos(small: Array, factor: int) -> Array:
    size = small.shape[1] * factor, small.shape[0] * factor
    planes = map(Image.fromarray, np.moveaxis(np.atleast_3d(small), 2, 0))
    return np.dstack([plane.resize(size, Image.Resampling.LANCZOS) for plane in planes]).squeeze()


def zooming(data: Data) -> Rows:
    yield "Set", "Factor", "Lanczos", *RUNS
    for name in ("set5", "set12"):
        for n in (2, 4):
            pairs = [shrunk(u, n) for u in data.pictures(name).values()]
            ours = (
                halves(psnr(dctv_cli.zoom(f, factor=n, **o).values, u) for f, u in pairs)
                for o in RUNS.values()
            )
            yield name, n, mean(psnr(lanczos(f, n), u) for f, u in pairs), *ours


def inpainting(data: Data) -> Rows:
    yield "Set12", "Biharmonic", *RUNS
    for title, holes in (("half the pixels", dropped), ("scratches", scratches)):
        pairs = [(u, holes(u.shape)) for u in data.pictures("set12").values()]
        ours = (
            halves(psnr(dctv_cli.inpaint(u * ~h, mask=h, **o).values, u) for u, h in pairs)
            for o in RUNS.values()
        )
        yield (
            title,
            mean(psnr(restoration.inpaint_biharmonic(u * ~h, h), u) for u, h in pairs),
            *ours,
        )


def demosaicing(data: Data) -> Rows:
    from colour_demosaicing import demosaicing_CFA_Bayer_Menon2007 as menon

    yield "Kodak", "Menon et al. (2007)", *RUNS
    truths = list(data.pictures("kodak").values())
    results = [[menon(mosaic(u), "RGGB") for u in truths]]
    results += [
        [dctv_cli.demosaic(mosaic(u), pattern="RGGB", **o).values for u in truths]
        for o in RUNS.values()
    ]
    for title, border in (("10 border pixels left out", 10), ("whole frame", 0)):
        yield (
            title,
            *(
                halves(psnr(x, u, border) for x, u in zip(own, truths, strict=True))
                for own in results
            ),
        )


if __name__ == "__main__":
    main(
        "quality.md",
        [
            white_noise,
            colour,
            real_noise,
            widefield,
            compression,
            models,
            deblurring,
            zooming,
            inpainting,
            demosaicing,
        ],
    )
