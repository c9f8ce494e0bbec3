"""The experiments of the five papers, with their printed figures beside ours: docs/papers.md."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

import dctv_cli
from benchmarks import meshes
from benchmarks.commands import dctv, run
from benchmarks.data import Array, Data, mosaic, noisy, psnr, rms, shrunk, snr
from benchmarks.quality import lanczos, mean
from benchmarks.search import best, fewest
from benchmarks.tables import DOCS, Rows, main

SIGMAS = 5, 10, 15, 20, 25, 50
TABLE_3_1 = {
    ("house", "weighted TV"): (32.5, 28.8, 27.0, 25.7, 25.0, 21.6),
    ("house", "DCTV"): (32.6, 29.2, 27.3, 25.7, 25.1, 21.6),
    ("house", "nonlocal DCTV"): (33.7, 30.3, 28.5, 26.9, 25.9, 21.4),
    ("lena", "weighted TV"): (31.5, 27.7, 25.9, 25.0, 24.2, 21.2),
    ("lena", "DCTV"): (31.9, 28.5, 26.5, 25.1, 24.3, 21.1),
    ("lena", "nonlocal DCTV"): (31.7, 28.9, 26.7, 25.0, 23.9, 20.1),
}
TABLE_3_2 = {"house": (26.3, 24.7, 24.6, 23.3), "lena": (25.5, 23.9, 24.0, 22.8)}
TABLE_I = {
    "tv": "39.20 38.24 41.32 39.19 35.95 38.72 39.78 35.00 40.80 40.41 38.00 42.38 "
    "35.75 34.95 37.99 42.31 40.08 35.88 38.74 40.09 38.82 36.85 40.80 33.26 38.52",
    "sltv": "39.72 39.92 42.52 40.52 37.61 39.44 42.07 35.67 42.06 41.84 39.55 43.36 "
    "36.36 36.68 39.33 42.67 41.27 37.33 39.38 41.27 39.73 38.09 42.62 34.93 39.75",
}


def boxed(clean: Array, side: int, sigma: float, seed: int = 0) -> Array:
    return noisy(
        scipy.ndimage.convolve(clean, np.ones((side, side)) / side**2, mode="wrap"), sigma, seed
    )


def strongest(restore: Callable[..., Any], truth: Array) -> Array:
    """The best of the three strengths that stand in for the papers' grid searches."""
    return min((restore(strength=k).values for k in (0.8, 1, 1.25)), key=partial(rms, truth))


def race(solve: Callable[..., Any], solver: str, exact: Array, distance: float) -> str:
    attempt = partial(solve, solver=solver, tol=1e-12)
    count = fewest(lambda n: rms(attempt(max_iter=n).values, exact) <= distance, 4096)
    return (
        f"{count} in {1000 * attempt(max_iter=count).solve_seconds:.0f} ms"
        if count
        else "over 4096"
    )


def _couprie_denoised(method: str, clean: Array, sigma: float) -> Array:
    f = noisy(clean, sigma)
    options: dict[str, Any] = {
        "model": "dctv",
        "graph": "nonlocal" if "nonlocal" in method else "grid4",
    }
    if method == "weighted TV":
        options = {"model": "wtv", "guide": dctv_cli.denoise(f, sigma=sigma, model="tv").values}
    return strongest(partial(dctv_cli.denoise, f, sigma=sigma, **options), clean)


def couprie_denoising(data: Data) -> Rows:
    yield "Picture", "Method", *(f"σ = {sigma}" for sigma in SIGMAS)
    for (name, method), printed in TABLE_3_1.items():
        u = data.pictures("set12")[name]
        ours = (snr(_couprie_denoised(method, u, sigma), u) for sigma in SIGMAS)
        yield (
            name,
            method,
            *(f"{own:.1f} ({theirs})" for own, theirs in zip(ours, printed, strict=True)),
        )


def couprie_deblurring(data: Data) -> Rows:
    cases = (5, 5), (5, 7), (10, 5), (10, 7)
    yield "Picture", *(f"σ = {sigma}, box {side}" for sigma, side in cases)
    for name, printed in TABLE_3_2.items():
        u, cells = data.pictures("set12")[name], []
        for (sigma, side), theirs in zip(cases, printed, strict=True):
            options = {"psf": f"box:{side}", "boundary": "periodic", "sigma": sigma}
            solve = partial(dctv_cli.deblur, boxed(u, side, sigma), learned=False, **options)
            x = strongest(solve, u)
            cells.append(f"{snr(x, u):.1f} ({theirs})")
        yield name, *cells


def couprie_contrast(data: Data) -> Rows:
    yield "Picture", "Original", "Weighted TV", "DCTV"
    for name in ("house", "man", "lena", "barbara"):
        u = data.pictures("set12")[name]
        yield (
            name,
            u.std(),
            *(
                mean(_couprie_denoised(m, u, s).std() for s in SIGMAS)
                for m in ("weighted TV", "DCTV")
            ),
        )


def couprie_solvers(data: Data) -> Rows:
    solvers = "ppxa", "msfbf", "fista"
    yield "Graph", *(f"`{solver}`" for solver in solvers)
    f = noisy(data.pictures("set12")["house"][64:192, 64:192], 20)
    for graph in ("grid4", "nonlocal"):
        solve = partial(dctv_cli.denoise, f, model="dctv", graph=graph, sigma=20)
        yield (
            f"`{graph}`",
            *(race(solve, solver, solve(tol=1e-5).values, 0.25) for solver in solvers),
        )


def couprie_fusion(data: Data) -> Rows:
    yield "Picture", "σ of the sharp view", "Sharp view alone", "Blurred view alone", "Fused"
    for name, sigma in (("house", 20), ("lena", 20), ("house", 10), ("lena", 10)):
        u = data.pictures("set12")[name]
        rough, soft = noisy(u, sigma), boxed(u, 5, 1, seed=1)
        results = (
            dctv_cli.denoise(rough, learned=False),
            dctv_cli.deblur(soft, psf="box:5", boundary="periodic", learned=False),
            dctv_cli.fuse([soft, rough], psf=["box:5", "none"], boundary="periodic", learned=False),
        )
        yield name, sigma, *(snr(result.values, u) for result in results)


def couprie_mesh(data: Data) -> Rows:
    yield "Mesh", "Noisy", "Laplacian, tuned", "DCTV on positions", "DCTV on normals"
    for name in ("fandisk.off", "bunny.ply"):
        truth = meshes.load(data.folder / "meshes" / name)
        rough, edge = meshes.shaken(truth, 0.3), truth.edges_unique_length.mean()
        ours = (
            [meshes.denoised(rough, f"--signal {signal}")] for signal in ("positions", "normals")
        )
        tried = [rough], meshes.by_laplacian(rough), *ours
        yield (
            name.partition(".")[0],
            *(f"{min(rms(m.vertices, truth.vertices) for m in own) / edge:.3f}" for own in tried),
        )


def couprie_retina(_: Data) -> Rows:
    yield "Noisy", "Taubin, tuned", "DCTV"
    with tempfile.TemporaryDirectory() as folder:
        run(
            [
                sys.executable,
                str(DOCS / "examples" / "retina.py"),
                "sample",
                str(DOCS.parent / "sample_images" / "camera.png"),
            ],
            folder,
        )
        dctv("denoise out/values.csv -o out/smooth.csv --graph out/edges.csv", folder)
        truth, f, ours = (
            np.loadtxt(f"{folder}/out/{name}.csv") for name in ("truth", "values", "smooth")
        )
        edges = np.loadtxt(f"{folder}/out/edges.csv", int, delimiter=",").T
    both_ways = scipy.sparse.coo_array(
        (np.ones(edges.size), (edges.ravel(), edges[::-1].ravel()))
    ).tocsr()
    x, scores = f, []
    for _ in range(30):
        for step in (0.5, -0.53):
            x = x + step * (both_ways @ x / both_ways.sum(axis=1) - x)
        scores.append(snr(x, truth))
    yield snr(f, truth), max(scores), snr(ours, truth)


def ng_solvers(data: Data) -> Rows:
    counts = 3, 10, 30, 100
    yield "Solver", *(f"{count} iterations" for count in counts)
    u = data.pictures("set12")["barbara"]
    options = {
        "psf": "box:5",
        "boundary": "periodic",
        "model": "tv",
        "constrained": True,
        "sigma": 2,
        "tol": 1e-12,
    }
    solve = partial(dctv_cli.deblur, boxed(u, 5, 2), **options)
    exact = solve(solver="admm-secular", max_iter=600).values
    for solver in ("admm-secular", "admm"):
        results = (solve(solver=solver, max_iter=count) for count in counts)
        yield (
            f"`{solver}`",
            *(
                f"{snr(r.values, u):.2f} dB, {rms(r.values, exact):.2f}, {r.solve_seconds:.2f} s"
                for r in results
            ),
        )


def ng_restorations(data: Data) -> Rows:
    yield "Experiment", "Baseline", "dctv", "Seconds"
    u, rng = data.pictures("set12")["boat"], np.random.default_rng(0)
    f = np.float32(
        np.where(rng.random(u.shape) < 0.5, 255 * rng.integers(0, 2, u.shape), boxed(u, 10, 0))
    )
    solve = partial(dctv_cli.deblur, f, psf="box:10", boundary="periodic", noise="impulse")
    for title, result in (
        ("constrained TV-l1", solve(model="tv", constrained=True)),
        ("default", solve()),
    ):
        yield (
            f"Box 10 and 50 % impulses, {title}",
            f"input {snr(f, u):.1f}",
            f"{snr(result.values, u):.1f}",
            result.solve_seconds,
        )
    small = noisy(shrunk(u, 4)[0], 2)
    baseline = f"Lanczos {snr(lanczos(small, 4), u):.1f}"
    for title, options in (
        ("constrained TV", {"model": "tv", "constrained": True}),
        ("default", {}),
    ):
        result = dctv_cli.zoom(small, factor=4, sigma=2, learned=False, **options)
        yield (
            f"Zoom by 4, σ = 2, {title}",
            baseline,
            f"{snr(result.values, u):.1f}",
            result.solve_seconds,
        )


def ng_decomposition(data: Data) -> Rows:
    yield (
        "`--texture-norm`",
        "Stripes left in the cartoon",
        "Outline left in the cartoon",
        "Iterations",
    )
    u = data.pictures("set12")["barbara"]
    for p in ("1", "2", "inf"):
        result = dctv_cli.decompose(u, into="texture", texture_norm=p)
        fine = [
            (x - scipy.ndimage.gaussian_filter(x, 2))[330:450, 400:480].var()
            for x in (result.values[0], u)
        ]
        coarse = [scipy.ndimage.gaussian_filter(x, 2).var() for x in (result.values[0], u)]
        yield p, f"{fine[0] / fine[1]:.0%}", f"{coarse[0] / coarse[1]:.0%}", result.iterations


def _races(
    data: Data,
    name: str,
    model: str,
    weights: tuple[int, ...],
    solvers: tuple[str, ...],
    sigma: float,
) -> Rows:
    yield "Weight", *(f"`{solver}`" for solver in solvers)
    f = noisy(data.pictures("set12")[name][:256, -256:], sigma)
    for weight in weights:
        solve = partial(dctv_cli.denoise, model=model, weight=weight)
        exact = solve(f.astype(float), solver="admm", tol=1e-5).values
        yield weight, *(race(partial(solve, f), solver, exact, 0.1) for solver in solvers)


def gao(data: Data) -> Rows:
    return _races(data, "cameraman", "tv", (10, 25, 60), ("gradient", "fista"), 25)


def hidane_solvers(data: Data) -> Rows:
    return _races(
        data, "barbara", "wtv", (5, 10, 100, 250), ("chambolle", "primal-dual", "auto"), 0
    )


def hidane_layers(data: Data) -> Rows:
    yield (
        "Picture",
        "Graph",
        "First scale",
        *(f"{count} layer{'s' * (count > 1)}" for count in (1, 2, 4, 6, 8)),
    )
    for name in ("barbara", "airplane"):
        u = data.pictures("set12")[name][-256:, -256:]
        for graph in ("grid4", "nonlocal"):
            result = dctv_cli.decompose(u, graph=graph, levels=8)
            errors = (
                result.layers[count - 1]["residual_energy"] / u.size for count in (1, 2, 4, 6, 8)
            )
            yield name, f"`{graph}`", round(result.weight), *(f"{error:.1f}" for error in errors)


def condat_table(data: Data) -> Rows:
    yield "Kodak", "TV", "SLTV"
    scores = [
        [
            psnr(
                dctv_cli.demosaic(
                    mosaic(u, "GRBG"), pattern="GRBG", model=m, reach=4 if m == "sltv" else None
                ).values,
                u,
                10,
            )
            for m in TABLE_I
        ]
        for u in data.pictures("kodak").values()
    ]
    printed = zip(*(column.split() for column in TABLE_I.values()), strict=True)
    for name, own, theirs in zip(
        [*range(1, 25), "mean"], [*scores, np.mean(scores, axis=0)], printed, strict=True
    ):
        yield name, *(f"{a:.2f} ({b})" for a, b in zip(own, theirs, strict=True))


def condat_figures(data: Data) -> Rows:
    models = {
        "TV": {"model": "tv"},
        "SLTV, reach 1": {"model": "sltv", "reach": 1},
        "SLTV, reach 4": {"model": "sltv", "reach": 4},
    }
    yield "Experiment", *models
    for name in ("barbara", "lena", "boat", "cameraman"):
        u = data.pictures("set12")[name]
        solve = partial(dctv_cli.denoise, noisy(u, 20), sigma=20)
        yield (
            f"Denoising {name}, σ = 20",
            *(
                best(lambda k, o=o, s=solve, u=u: psnr(s(strength=k, **o).values, u), 1)[0]
                for o in models.values()
            ),
        )
    small, u = shrunk(data.pictures("set12")["boat"], 4)
    yield (
        "Zooming boat by 4",
        *(psnr(dctv_cli.zoom(small, factor=4, **o).values, u) for o in models.values()),
    )
    u = data.pictures("kodak")["kodim14"]
    solve = partial(dctv_cli.demosaic, noisy(mosaic(u, "GRBG"), 20), pattern="GRBG", sigma=20)
    yield (
        "Demosaicing Kodak 14, σ = 20",
        *(psnr(strongest(partial(solve, **o), u), u, 10) for o in models.values()),
    )


if __name__ == "__main__":
    main(
        "papers.md",
        [
            couprie_denoising,
            couprie_deblurring,
            couprie_contrast,
            couprie_solvers,
            couprie_fusion,
            couprie_mesh,
            couprie_retina,
            ng_solvers,
            ng_restorations,
            ng_decomposition,
            gao,
            hidane_solvers,
            hidane_layers,
            condat_table,
            condat_figures,
        ],
    )
