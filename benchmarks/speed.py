"""Time at equal distance from the minimiser, or beside the PSNR: docs/speed.md."""

import compileall
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
import skimage
from PIL import Image

import dctv_cli
from benchmarks import peers
from benchmarks.commands import DCTV, dctv, medians, run
from benchmarks.data import Array, dropped, mosaic, noisy, psnr, rms, shrunk
from benchmarks.quality import lanczos
from benchmarks.search import fewest
from benchmarks.tables import DOCS, Rows, main
from dctv_cli.kernels.runtime import threads

CAMERA = skimage.data.camera().astype(np.float32)
NOISY = noisy(CAMERA, 25)
PSF = np.ones((5, 5), np.float32) / 25
BLURRED = noisy(scipy.ndimage.convolve(CAMERA, PSF, mode="wrap"), 2.55)
DISK = skimage.morphology.disk(12)
DEFOCUSED = noisy(scipy.ndimage.convolve(CAMERA, DISK / DISK.sum()), 2.55)
VOLUME = noisy(np.stack([CAMERA[z : z + 64, 200:264] for z in range(100, 164)]), 25)


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.{seconds < 0.1:d}f} ms"


def minimiser(task: Callable[..., Any], values: Array, **options: Any) -> Array:
    return task(values.astype(float), tol=2e-7, **options).values


def equal_accuracy() -> Rows:
    yield "Problem, 512×512", "RMS from the minimiser", "dctv", "Peer", "Its time", "Ratio"
    deblurring = {"model": "tv", "weight": 0.3, "psf": PSF, "boundary": "periodic"}
    cases = [
        (
            "`tv`, σ = 25",
            dctv_cli.denoise,
            NOISY,
            {"model": "tv", "weight": 19},
            {"scikit-image": peers.scikit_image(NOISY, 19)},
        ),
        (
            "`atv`, σ = 25",
            dctv_cli.denoise,
            NOISY,
            {"model": "atv", "weight": 15},
            {
                f"prox-tv, `{method}`": peers.prox_tv(NOISY, 15, method)
                for method in ("dr", "pd", "yang")
            },
        ),
        (
            "`tv` deblurring",
            dctv_cli.deblur,
            BLURRED,
            deblurring,
            {
                f"pyproximal, τ = {tau}": peers.pyproximal(BLURRED, PSF, 0.3, tau)
                for tau in (1.25, 2.5, 5)
            },
        ),
    ]
    for title, task, values, options, rivals in cases:
        exact, ours = minimiser(task, values, **options), partial(task, values, **options)
        distance = rms(ours().values, exact)
        costs = {}
        for name, rival in rivals.items():
            if count := fewest(
                lambda n, rival=rival, x=exact, d=distance: rms(rival(n), x) <= d, 1024
            ):
                costs[name] = *medians(partial(rival, count), rounds=1), count
        name = min(costs, key=costs.__getitem__)
        theirs, own = medians(
            partial(rivals[name], costs[name][1]), lambda ours=ours: [ours() for _ in range(5)]
        )
        own /= 5
        yield (
            title,
            distance,
            milliseconds(own),
            f"{name}, {costs[name][1]} iterations",
            milliseconds(theirs),
            f"{theirs / own:.1f}",
        )


def other_models() -> Rows:
    import bm3d
    import cv2
    from colour_demosaicing import demosaicing_CFA_Bayer_Menon2007 as menon

    yield "Task", "Peer", "Its PSNR", "Its time", "dctv", "PSNR", "Time", "Ratio"
    coffee = np.pad(np.float32(skimage.data.coffee()), [(0, 112), (0, 168), (0, 0)], "symmetric")
    bayer, holes, small = (
        mosaic(coffee).round().astype(np.uint8),
        dropped(CAMERA.shape),
        shrunk(CAMERA, 2)[0],
    )
    as_bytes = NOISY.clip(0, 255).round().astype(np.uint8)
    denoise = partial(dctv_cli.denoise, NOISY, sigma=25, learned=False)
    demosaic = partial(dctv_cli.demosaic, bayer, pattern="RGGB", learned=False)
    nl_means = partial(cv2.fastNlMeansDenoising, as_bytes, None, 22, 5, 15)
    cases = [
        (
            "denoise",
            CAMERA,
            "bm3d",
            partial(bm3d.bm3d, NOISY, 25),
            "`patch`",
            partial(denoise, model="patch"),
        ),
        ("denoise", CAMERA, "OpenCV NL-means", nl_means, "default", denoise),
        (
            "denoise",
            CAMERA,
            "OpenCV NL-means",
            nl_means,
            "`nonlocal`",
            partial(denoise, graph="nonlocal"),
        ),
        (
            "inpaint",
            CAMERA,
            "scikit-image biharmonic",
            partial(skimage.restoration.inpaint_biharmonic, CAMERA, holes),
            "default",
            partial(dctv_cli.inpaint, CAMERA, mask=holes, learned=False),
        ),
        (
            "zoom",
            CAMERA,
            "Pillow Lanczos",
            partial(lanczos, small, 2),
            "default",
            partial(dctv_cli.zoom, small, learned=False),
        ),
        (
            "demosaic",
            coffee,
            "colour-demosaicing Menon",
            partial(menon, bayer, "RGGB"),
            "default",
            demosaic,
        ),
        (
            "demosaic",
            coffee,
            "OpenCV VNG",
            partial(cv2.demosaicing, bayer, cv2.COLOR_BayerBG2RGB_VNG),
            "default",
            demosaic,
        ),
    ]
    for task, truth, name, rival, setting, ours in cases:
        scores = psnr(rival(), truth, 10), psnr(ours().values, truth, 10)
        theirs, own = medians(rival, ours, rounds=3)
        yield (
            task,
            name,
            scores[0],
            milliseconds(theirs),
            setting,
            scores[1],
            milliseconds(own),
            f"{theirs / own:.2g}" if theirs < 10 * own else f"{theirs / own:.1f}",
        )


def each_task() -> Rows:
    yield "512×512", "Solver", "Iterations", "Time", "Against the first"
    denoise = partial(dctv_cli.denoise, NOISY, learned=False)
    cases = {
        "denoise `tv`, σ given": partial(denoise, model="tv", sigma=25),
        "denoise `tv`, weight given": partial(denoise, model="tv", weight=19),
        "denoise `dctv`, σ given": partial(denoise, sigma=25),
        "denoise, no options": denoise,
        "denoise `wtv`": partial(denoise, model="wtv"),
        "denoise `sltv`": partial(denoise, model="sltv"),
        "denoise `--graph grid8`": partial(denoise, graph="grid8"),
        "denoise `--constrained`": partial(denoise, constrained=True),
        "denoise `--noise impulse`": partial(
            dctv_cli.denoise, np.where(dropped(CAMERA.shape, 0.2), 255, CAMERA), noise="impulse"
        ),
        "denoise `--noise poisson`": partial(
            dctv_cli.denoise,
            np.random.default_rng(0).poisson(CAMERA).astype(np.uint16),
            noise="poisson",
        ),
        "deblur": partial(dctv_cli.deblur, BLURRED, psf=PSF, learned=False),
        "deblur, a disk of radius 12": partial(dctv_cli.deblur, DEFOCUSED, psf=DISK, learned=False),
        "deblur `patch`": partial(dctv_cli.deblur, BLURRED, psf=PSF, model="patch"),
        "fuse": partial(dctv_cli.fuse, [BLURRED, NOISY], psf=[PSF, "none"], learned=False),
        "decompose, ten layers": partial(dctv_cli.decompose, CAMERA, levels=10),
        "decompose, texture": partial(dctv_cli.decompose, CAMERA, into="texture"),
        "decompose `--graph nonlocal`, 256×256": partial(
            dctv_cli.decompose, CAMERA[::2, ::2], graph="nonlocal"
        ),
        "denoise a volume of 64³": partial(dctv_cli.denoise, VOLUME),
    }
    results = [call() for call in cases.values()]
    times = medians(*cases.values(), rounds=3)
    for title, result, seconds in zip(cases, results, times, strict=True):
        yield (
            title,
            result.solver or "",
            result.iterations,
            milliseconds(seconds),
            f"{seconds / times[0]:.1f}",
        )


def per_iteration(task: Callable[..., Any]) -> list[float]:
    """Seconds for each pixel: at 512² on one thread and on two, and at 4096² on two.

    Each comes from two runs of different length, so that set-up cancels.
    """
    large = np.tile(NOISY, (8, 8))
    runs = [
        partial(task, values, threads=count, tol=1e-12, max_iter=iterations)
        for values, count in ((NOISY, 1), (NOISY, 2), (large, 2))
        for iterations in (30, 90)
    ]
    # Small runs are many, and come between the large ones, so that a busy spell hurts both alike.
    rounds = [[*medians(*runs[:4], rounds=9), *medians(*runs[4:], rounds=1)] for _ in range(5)]
    extra = np.median(np.diff(rounds)[:, ::2], axis=0)
    return list(extra / 60 / [NOISY.size, NOISY.size, large.size])


def kernels() -> Rows:
    source, target = np.ones((2, 2, 2**26), np.float32)
    (seconds,) = medians(
        lambda: threads.each(lambda half: np.negative(source[half], target[half]), [0, 1])
    )
    bandwidth = 2 * source.nbytes / seconds
    yield (
        "Model",
        "512², one thread",
        "512²",
        "Speed-up",
        "4096²",
        "Growth",
        "Bytes",
        f"Of {bandwidth / 1e9:.0f} GB/s",
    )
    denoise = partial(dctv_cli.denoise, weight=19)
    # With the planes that an iteration reads, and those that it writes.
    cases = {
        "`tv`": (partial(denoise, model="tv"), 4 + 3),
        "`atv`": (partial(denoise, model="atv"), 4 + 3),
        "`wtv`": (partial(denoise, model="wtv"), 6 + 5),
        "`sltv`": (partial(denoise, model="sltv"), 6 + 5),
        "`dctv`": (partial(denoise, sigma=25), 11 + 9),
        "`tv` deblurring": (partial(dctv_cli.deblur, model="tv", weight=1, psf=PSF), 14 + 10),
    }
    for title, (task, planes) in cases.items():
        alone, small, large = per_iteration(task)
        times = [f"{1e9 * each:.2f} ns" for each in (alone, small, large)]
        yield (
            title,
            *times[:2],
            alone / small,
            times[2],
            large / small,
            4 * planes,
            f"{4 * planes / large / bandwidth:.0%}",
        )


def whole_commands() -> Rows:
    yield "Command", "dctv", "Peak memory", "Peer", "Its time", "Ratio"
    compileall.compile_dir(dctv_cli.__path__[0], quiet=1)  # as pip has done for the peer
    script = (
        "import skimage as s; f = s.io.imread('{0}');"
        "x = s.restoration.denoise_tv_chambolle(f, channel_axis={1});"
        "s.io.imsave('peer-{0}', s.img_as_ubyte(x.clip(0, 1)))"
    )
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(NOISY.clip(0, 255).astype(np.uint8)).save(f"{folder}/small.png")
        large = np.asarray(Image.fromarray(skimage.data.coffee()).resize((4000, 3000)))
        Image.fromarray(noisy(large, 8).clip(0, 255).astype(np.uint8)).save(
            f"{folder}/large.jpg", quality=92
        )
        cases = [
            ("`--help`", "--help", "`import click`", "import click", 15),
            (
                "512×512 PNG",
                "denoise small.png -o out.png",
                "a scikit-image script",
                script.format("small.png", None),
                9,
            ),
            (
                "12-megapixel colour JPEG",
                "denoise large.jpg -o out.jpg",
                "the same script",
                script.format("large.jpg", -1),
                1,
            ),
        ]
        for title, line, name, code, rounds in cases:
            ours = partial(
                run, [DCTV, *line.split(), *["--no-learned"] * ("denoise" in line)], folder
            )
            peak = ours().gigabytes
            own, theirs = medians(
                ours, partial(run, [sys.executable, "-c", code], folder), rounds=rounds
            )
            yield (
                title,
                milliseconds(own),
                f"{peak:.2f} GB",
                name,
                milliseconds(theirs),
                theirs / own,
            )


def first_runs() -> Rows:
    yield "Command", "Seconds of compiling"
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(
            noisy(skimage.data.astronaut()[:64, :64], 9).clip(0, 255).astype(np.uint8)
        ).save(f"{folder}/rgb.png")
        np.save(f"{folder}/grey.npy", NOISY[:64, :64])
        lines = [
            "denoise grey.npy",
            "denoise rgb.png",
            "denoise rgb.png --model patch",
            "denoise rgb.png --graph nonlocal",
            "deblur rgb.png --psf box:5",
            "deblur rgb.png --psf box:5 --model patch",
            "deblur rgb.png --psf box:5 --graph nonlocal",
            "zoom rgb.png",
            "demosaic grey.npy --pattern RGGB",
            "decompose rgb.png",
        ]
        for number, line in enumerate(lines):
            plain = "" if "decompose" in line else "--no-learned"
            cold, warm = (
                dctv(
                    f"{line} {plain} -o out/", folder, NUMBA_CACHE_DIR=f"{folder}/{number}"
                ).seconds
                for _ in range(2)
            )
            yield f"`{line}`", f"{cold - warm:.0f}"


def convergence() -> Rows:
    from matplotlib.figure import Figure

    exact = minimiser(dctv_cli.denoise, NOISY, model="tv", weight=19)

    def ours(solver: str, count: int) -> Array:
        return dctv_cli.denoise(
            NOISY, model="tv", weight=19, solver=solver, tol=1e-12, max_iter=count
        ).values

    names = "primal-dual", "fista", "gradient", "chambolle", "admm", "ppxa", "msfbf"
    methods = {name: partial(ours, name) for name in names} | {
        "scikit-image": peers.scikit_image(NOISY, 19)
    }
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    yield "`tv` by", "Iterations to 0.1 grey levels RMS", "Time"
    for name, method in methods.items():
        counts = [4 * 2**power for power in range(8)]
        errors = [rms(method(count), exact) for count in counts]
        times = medians(*(partial(method, count) for count in counts), rounds=3)
        axes.loglog(times, errors, "k.--" if name == "scikit-image" else ".-", label=name)
        count = fewest(lambda n, method=method: rms(method(n), exact) <= 0.1)
        yield name, count, milliseconds(*medians(partial(method, count), rounds=3))
    axes.set(xlabel="seconds", ylabel="RMS from the minimiser, in grey levels", ylim=(0.01, 20))
    figure.legend(frameon=False, loc="outside right upper")
    if "--write" in sys.argv:
        figure.savefig(DOCS / "pictures" / "convergence.png", dpi=100)


if __name__ == "__main__":
    main(
        "speed.md",
        [equal_accuracy, convergence, other_models, each_task, kernels, whole_commands, first_runs],
        needs_data=False,
    )
