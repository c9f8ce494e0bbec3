"""Slopes, voids, textures and meshes, beside their peers: tables of docs/quality.md."""

import numpy as np
import scipy
from skimage.restoration import inpaint_biharmonic

import dctv_cli
from benchmarks import meshes, scenes
from benchmarks.data import Array, Data, dropped, noisy, psnr, rms
from benchmarks.tables import Rows, main

_SIDE = 512
_IRREGULAR = (
    (13, 20, 20), (13, 330, 560), (14, 360, 300), (19, 630, 60),
    (21, 370, 300), (22, 380, 400), (6, 350, 300), (24, 40, 560),
)  # fmt: skip
_MESHES = {
    "spot": "spot_quadrangulated.obj",
    "bunny": "stanford-bunny.obj",
    "fandisk": "fandisk.obj",
    "suzanne": "suzanne.obj",
    "teapot": "teapot.stl",
}


def _ramps() -> Array:
    y, x = np.indices((_SIDE, _SIDE), np.float32)
    turn = (y // 128 + 3 * (x // 128)) * 2.4
    return 128 + 1.2 * (np.cos(turn) * (y % 128 - 64) + np.sin(turn) * (x % 128 - 64))


def slopes(_: Data) -> Rows:
    yield "Picture", "σ", "`tv`, dB", "`tgv`, dB", "Its time, over that of `tv`"
    terrain = scenes.terrain(1, _SIDE)[0]
    terrain = (terrain - terrain.min()) * (255 / np.ptp(terrain))
    for name, truth in {"Ramps": _ramps(), "Hills with cliffs": terrain}.items():
        for sigma in (5, 10, 20):
            tv, tgv = (
                min((dctv_cli.denoise(noisy(truth, sigma), model=model) for _ in range(3)),
                    key=lambda result: result.solve_seconds)
                for model in ("tv", "tgv")
            )  # fmt: skip
            scores = psnr(tv.values, truth), psnr(tgv.values, truth)
            yield name, sigma, *scores, tgv.solve_seconds / tv.solve_seconds


def voids(_: Data) -> Rows:
    yield "Terrain", "Radius", "Biharmonic", "`tgv`"
    chance, places = np.random.default_rng(1), np.indices((_SIDE, _SIDE)) % 128 - 64
    rough = sum(width * scenes.hills((_SIDE, _SIDE), width, chance) for width in (1, 3, 9, 27))
    for name, truth in {"Rough": rough, "Hills with cliffs": scenes.terrain(1, _SIDE)[0]}.items():
        for radius in (8, 24):
            void = np.hypot(*places) < radius
            holed = np.where(void, truth.mean(), truth)
            fills = (
                inpaint_biharmonic(holed, void),
                dctv_cli.inpaint(holed, mask=void, model="tgv").values,
            )
            yield name, radius, *(rms(each[void], truth[void]) for each in fills)


def textures(data: Data) -> Rows:
    yield "Case", "Measure", "Figure"
    kodak, mask = [*data.pictures("kodak").values()], dropped((128, 128))
    crops = [kodak[number - 1][y : y + 128, x : x + 128] for number, y, x in _IRREGULAR]
    leads = [
        psnr(dctv_cli.inpaint(crop, mask=mask, model="patch").values, crop)
        - psnr(inpaint_biharmonic(crop * ~mask[..., None], mask, channel_axis=-1), crop)
        for crop in crops
    ]
    yield "Irregular textures, half the pixels", "`patch` over biharmonic, dB", np.mean(leads)
    chance, found = np.random.default_rng(0), []
    for picture in kodak[1::2] * 3:
        hole = tuple(
            slice(at, at + 64) for at in chance.integers(32, np.subtract(picture.shape[:2], 96))
        )
        found.append(_textured(picture, hole))
    strength, cost = np.median(found, axis=0)
    yield "64×64 holes, `--fill texture`", "Fine detail over the truth's, median", strength
    yield "", "Loss against the smooth fill in dB, median", cost


def _textured(picture: Array, hole: tuple[slice, ...]) -> tuple[float, float]:
    mask = np.zeros(picture.shape[:2], bool)
    mask[hole] = True
    smooth, texture = (
        dctv_cli.inpaint(picture, mask=mask, fill=f).values for f in ("smooth", "texture")
    )
    ours, true = (
        (x - scipy.ndimage.gaussian_filter(x, (2, 2, 0)))[hole].std() for x in (texture, picture)
    )
    return ours / true, psnr(smooth[hole], picture[hole]) - psnr(texture[hole], picture[hole])


def surfaces(data: Data) -> Rows:
    levels = 0.1, 0.25, 0.4
    yield (
        "Mesh",
        "Faces",
        *(f"{level}: Taubin, dctv" for level in levels),
        "Change of size, at most",
    )
    stored = {name: meshes.load(data.folder / "meshes" / file) for name, file in _MESHES.items()}
    stored |= meshes.made()
    coarse = {
        f"{name}, decimated*": meshes.decimated(stored[name], faces)
        for name, faces in (("bunny", 4000), ("spot", 1200), ("fandisk", 2000), ("blob", 1000))
    }
    coarse["bunny, decimated more*"] = meshes.decimated(stored["bunny"], 1000)
    coarse["bottle*"] = meshes.load(data.folder / "meshes" / "fuze.ply")
    for name, truth in (stored | coarse).items():
        cells, changes = [], []
        for rough in (meshes.shaken(truth, level) for level in levels):
            ours = meshes.denoised(rough)
            theirs = min(meshes.normal_error(each, truth) for each in meshes.by_taubin(rough))
            cells.append(f"{theirs:.2f}, {meshes.normal_error(ours, truth):.2f}")
            changes.append(meshes.size(ours) / meshes.size(truth) - 1)
        yield name, len(truth.faces), *cells, f"{max(changes, key=abs):+.1%}"


if __name__ == "__main__":
    main("quality.md", [textures, slopes, voids, surfaces])
