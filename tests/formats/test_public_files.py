"""Other projects' test files, against a decoder that we do not use for them where there is one."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps, ImageSequence


def seen(path, shape):
    if path.suffix == ".fits":
        return fits.getdata(path)
    if path.name == "monkey12.jpg":
        return imagecodecs.imread(path)
    if path.suffix.startswith(".tif"):
        with tifffile.TiffFile(path) as file:
            if file.is_imagej or (
                file.pages[0].photometric not in (0, 3, 8) and file.pages[0].bitspersample >= 8
            ):
                return file.asarray()
    with Image.open(path) as image:
        mode = {(2,): "LA", (3,): "RGB", (4,): "RGBA"}.get(
            shape[-1:] if len(shape) > 2 else (), "L"
        )
        keep = image.mode in ("CMYK", "LAB", "F", "I", "I;16")
        frames = [ImageOps.exif_transpose(frame) for frame in ImageSequence.Iterator(image)][
            : shape[0] if shape[:2] != image.size[::-1] else 1
        ]
        values = np.array([np.asarray(frame if keep else frame.convert(mode)) for frame in frames])
        return values ^ np.uint8([0, 128, 128]) if image.mode == "LAB" else values


@pytest.mark.parametrize(
    "folder", ["bmp", "exif", "fits", "jpeg", "png16", "pngsuite", "pnm", "tiff", "webp"]
)
def test_every_file_is_read_as_others_read_it(dctv, public_data, folder):
    paths = sorted((public_data / "formats" / folder).iterdir())
    assert len(dctv("denoise -o denoised/ --json", *paths).records) == len(paths)
    for path in paths:
        dctv("denoise -o out.npy --weight 0", path)
        ours = np.load("out.npy")
        theirs = seen(path, ours.shape)
        if ours.dtype == np.uint16 and theirs.dtype == np.uint8:  # Pillow keeps the high byte
            ours = ours >> 8
        if ours.size == 2 * theirs.size or (
            b"tRNS" in path.read_bytes()[:200] and ours.shape[-1] in (2, 4)
        ):
            theirs = theirs.reshape(*ours.shape[:-1], -1)[
                ..., : ours.shape[-1] - 1
            ]  # and misses some transparency
            ours = ours[..., :-1]
        assert np.array_equal(ours.ravel(), theirs.ravel()), path


def test_every_mesh_keeps_its_vertices_and_faces(dctv, public_data):
    for record in dctv("denoise -o out/ --json", public_data / "meshes").records:
        before, after = (dctv("info --json", record[name]).record for name in ("input", "output"))
        assert [before.get(name) for name in ("vertices", "faces")] == [
            after.get(name) for name in ("vertices", "faces")
        ]
