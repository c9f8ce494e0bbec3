"""Remake sample_images/ and the pictures of the manual. Run from the top of the checkout."""

import tempfile
from pathlib import Path

import numpy as np
import skimage.data
from PIL import Image, ImageDraw

import dctv_cli.cli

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
    "denoise": [
        "astronaut_noisy.png",
        "denoise astronaut_noisy.png",
        "denoise astronaut_noisy.png --model patch",
    ],
    "deblur": [
        "camera_blurred.png",
        f"deblur camera_blurred.png {BLUR}",
        "camera_impulses.png",
        "deblur camera_impulses.png --psf box:5 --noise impulse",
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
        "zoom astronaut_small.png --factor 4 --model patch",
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


if __name__ == "__main__":
    make_samples()
    with tempfile.TemporaryDirectory() as folder:
        for name, panels in STRIPS.items():
            make_strip(name, panels, Path(folder))
        dctv(f"decompose camera.png -o {folder}/ --levels 5")
        Image.open(f"{folder}/preview.png").convert("L").save(PICTURES / "decompose.png")
