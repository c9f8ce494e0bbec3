"""`--stack` on ordinary pictures."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile

from tests.pictures import blocks

VOLUME = blocks(11, 40, 44).clip(0, 255).astype(np.uint8)


@pytest.fixture(autouse=True)
def slices(dctv):
    tifffile.imwrite("whole.tif", VOLUME)
    for folder in ("in", "masks"):
        Path(folder).mkdir()
    for number, plane in enumerate(VOLUME):
        imagecodecs.imwrite(f"in/s{number}.png", plane)
        np.save(f"masks/s{number}.npy", np.eye(40, 44, number))


@pytest.mark.parametrize(
    "line", ["denoise", "denoise --tile 24", "zoom --model tv", "denoise --axes TYX"]
)
def test_the_result_is_that_of_the_volume_in_one_file(dctv, line):
    dctv(f"{line} whole.tif -o alone.tif")
    dctv(f"{line} in -o one.tif --stack")
    dctv(f"{line} in -o out/ --stack")
    wanted = tifffile.imread("alone.tif")
    assert np.array_equal(tifffile.imread("one.tif"), wanted)
    assert np.array_equal([imagecodecs.imread(f"out/s{n}.png") for n in range(11)], wanted)
    assert not [*Path("out").glob(".*")]


def test_a_folder_of_masks_is_stacked_too(dctv):
    np.save("mask.npy", [np.eye(40, 44, number) for number in range(11)])
    dctv("inpaint whole.tif -o alone.tif --mask mask.npy --model tv")
    dctv("inpaint in -o one.tif --stack --mask masks --model tv --report run.json")
    assert np.array_equal(tifffile.imread("one.tif"), tifffile.imread("alone.tif"))
    dctv("inpaint in -o two.tif --config run.json")
    assert Path("one.tif").read_bytes() == Path("two.tif").read_bytes()


def test_nothing_is_lost(dctv, refused):
    refused("denoise in -o in/ --stack", "is an input", 2)
    imagecodecs.imwrite("in/s4.png", VOLUME[4, 1:])
    refused("denoise in -o out.tif --stack", "s4.png is 39x44 of uint8, and s0.png 40x44", 1)
    refused("denoise whole.tif -o out.tif --stack", "not one slice", 1)
