"""Remake sample_images/ and the pictures of the manual. Run from the top of the checkout."""

import tempfile
from pathlib import Path

import numpy as np
import scipy
import skimage.data
from PIL import Image, ImageDraw

import dctv_cli.cli
from benchmarks import scenes
from benchmarks.data import noisy, shaken
from dctv_cli.operators import optics

SAMPLES, PICTURES = Path("sample_images"), Path("docs/pictures")
SPOILED = {
    "camera_noisy.png": "camera.png --sigma 20",
    "astronaut_noisy.png": "astronaut.png --sigma 20",
    "camera_blurred.png": "camera.png --psf motion:11,30 --sigma 2",
    "camera_impulses.png": "camera.png --psf box:5 --noise impulse --share 0.5",
    "cat_scratched.png": "cat.png --mask sample_images/scratches.png",
    "astronaut_small.png": "astronaut.png --factor 4",
    "cat_bayer.png": "cat.png --pattern RGGB",
}
BLUR = "--psf motion:11,30"
STRIPS = {
    "blind": ["astronaut_shaken.png", "deblur astronaut_shaken.png"],
    "denoise": [
        "astronaut_noisy.png",
        "denoise astronaut_noisy.png",
        "denoise astronaut_noisy.png --no-learned",
    ],
    "fuse": [
        "camera_blurred.png",
        "camera_noisy.png",
        f"fuse camera_blurred.png camera_noisy.png {BLUR} --psf none",
    ],
    "inpaint": ["cat_scratched.png", "inpaint cat_scratched.png --mask scratches.png"],
    "zoom": [
        "astronaut_small.png",
        "zoom astronaut_small.png --factor 4",
        "zoom astronaut_small.png --factor 4 --no-learned",
    ],
    "gains": [
        "cat.png",
        "decompose cat.png --gains 1,1,1.5,2 --weight 60",
        "decompose cat.png --gains 1,0 --into texture",
    ],
    "demosaic": ["cat_bayer.png", "demosaic cat_bayer.png --pattern RGGB"],
}


def dctv(line: str) -> None:
    words = [str(SAMPLES / word) if (SAMPLES / word).is_file() else word for word in line.split()]
    if dctv_cli.cli.run(words):
        raise SystemExit(f"dctv {line} failed")


def make_samples() -> None:
    crops = {
        "camera": skimage.data.camera()[60:316, 120:376],
        "astronaut": skimage.data.astronaut()[20:276, 100:356],
        "cat": skimage.data.chelsea()[30:286, 110:366],
    }
    for name, values in crops.items():
        Image.fromarray(values).save(SAMPLES / f"{name}.png")
    mask = Image.new("L", (256, 256))
    for ends in np.random.default_rng(4).integers(0, 256, (9, 4)).tolist():
        ImageDraw.Draw(mask).line(ends, 255, 3)
    mask.save(SAMPLES / "scratches.png")
    whole = skimage.data.astronaut()[:330, 60:390].astype(float)
    seen = scipy.signal.fftconvolve(whole, shaken(1, 21)[..., None], "valid", (0, 1))
    seen = noisy(seen, 1.5)[10:266, 30:286].clip(0, 255).round()
    Image.fromarray(seen.astype(np.uint8)).save(SAMPLES / "astronaut_shaken.png")
    for seed, (name, recipe) in enumerate(SPOILED.items()):
        dctv(f"degrade {recipe} --seed {seed} -o {SAMPLES / name}")


def make_strip(name: str, panels: list[str], scratch: Path) -> None:
    strip = Image.new("RGB", (260 * len(panels) - 4, 256), "white")
    for number, panel in enumerate(panels):
        if " " in panel:
            dctv(f"{panel} -o {scratch}/panel.png")
        shown = Image.open(scratch / "panel.png" if " " in panel else SAMPLES / panel)
        strip.paste(shown.resize((256, 256), Image.Resampling.NEAREST), (260 * number, 0))
    strip.save(PICTURES / f"{name}.png", optimize=True)


def save_side_by_side(name: str, panels: list[np.ndarray]) -> None:
    """Each runs from 0 to 1."""
    strip = np.hstack([np.pad(each, [(0, 0), (0, 4)], constant_values=1) for each in panels])
    Image.fromarray(np.uint8(255 * strip[:, :-4].clip(0, 1))).save(PICTURES / f"{name}.png")


def make_sciences() -> None:
    voxel, light = (0.2, 0.08, 0.08), 500 * scenes.specimen(3, (32, 96, 96))
    psf = optics.widefield(optics.Lens(1.4, 0.52, 1.515), voxel, light.shape)
    seen = scenes.counted(scenes.through(light, psf) + 3, 0)[1]
    stacks = seen, dctv_cli.deblur(seen, psf="widefield:1.4,520", spacing=voxel).values
    views = (np.vstack([each.max(0), each.max(1).repeat(2, 0)]) for each in stacks)
    save_side_by_side(
        "microscope", [(each / each.max()).repeat(2, 0).repeat(2, 1) ** 0.8 for each in views]
    )
    field = scenes.sky(2, width=1.8)[1]
    fields = field, dctv_cli.deblur(field, psf="points").values
    save_side_by_side("stars", [0.1 + np.arcsinh((each - 200) / 60) / 6 for each in fields])


def make_relief(scratch: Path) -> None:
    """A plate with a raised disk and fine ripples, lit from the side."""
    y, x = np.indices((256, 256))
    ripples = scipy.ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(x.shape), 1.5)
    heights = 12 * scipy.special.expit(80 - np.hypot(y - 128, x - 128)) + ripples
    corners = (1 + 256 * y + x)[:-1, :-1].ravel()
    lines = [f"v {a} {b} {c}" for a, b, c in zip(x.flat, y.flat, heights.flat, strict=True)]
    lines += [f"f {at} {at + 1} {at + 257} {at + 256}" for at in corners]
    (scratch / "relief.obj").write_text("\n".join(lines))
    panels = []
    for gains in ("1,1 --weight 1", "1,3,3,3 --weight 2", "1,0 --weight 8"):
        dctv(f"decompose {scratch}/relief.obj -o {scratch}/mixed.obj --gains {gains}")
        points = np.loadtxt(scratch / "mixed.obj", comments=["f", "#"], usecols=(1, 2, 3))
        normals = np.cross(*np.gradient(points.reshape(256, 256, 3), axis=(1, 0)))
        panels.append(normals @ [-0.6, -0.5, 0.62] / np.linalg.norm(normals, axis=2))
    save_side_by_side("relief", panels)


if __name__ == "__main__":
    make_samples()
    make_sciences()
    with tempfile.TemporaryDirectory() as folder:
        for name, panels in STRIPS.items():
            make_strip(name, panels, Path(folder))
        make_relief(Path(folder))
        dctv(f"decompose camera.png -o {folder}/ --levels 5")
        Image.open(f"{folder}/preview.png").convert("L").save(PICTURES / "decompose.png")
