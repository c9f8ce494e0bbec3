"""Each command from file to file, read back by another library."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy
import skimage.metrics
import tifffile
from PIL import Image

from dctv_cli.errors import flag
from dctv_cli.options.settings import Settings
from dctv_cli.tasks import TASKS
from tests.pictures import psnr

pytestmark = pytest.mark.usefixtures("samples")

FIELDS = (
    "schema input output status error command model graph solver sigma weight iterations "
    "converged gap solve_seconds seconds"
)


def read(name):
    with Image.open(name) as image:
        return np.asarray(image)


def test_the_record_has_the_promised_fields_and_scores_what_was_written(dctv):
    run = dctv("denoise noisy.png -o deep/out.png --reference clean.png --json")
    record, out, clean = run.record, read("deep/out.png"), read("clean.png")
    assert set(FIELDS.split()) <= set(record)
    assert (record["schema"], record["status"], record["converged"]) == (1, "ok", True)
    assert record["psnr"] == pytest.approx(psnr(out, clean))
    assert record["ssim"] == pytest.approx(skimage.metrics.structural_similarity(clean, out))
    assert record["snr"] == pytest.approx(
        10 * np.log10(np.sum(clean**2.0) / np.sum((out - 1.0 * clean) ** 2))
    )
    assert record["psnr"] > record["input_psnr"] + 3
    assert run.err.count("\n") == 1


def test_a_reference_changes_nothing(dctv):
    dctv("denoise noisy.png -o a.png --reference clean.png")
    assert not dctv("denoise noisy.png -o b.png -q").err
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(
    ("spoil", "mend"),
    [
        ("--psf motion:7,30 --sigma 2", "deblur --psf motion:7,30"),
        ("--noise impulse --share 0.3", "denoise --noise impulse"),
        ("--noise poisson --photons 40", "denoise --noise poisson"),
        ("--noise uniform --sigma 15", "denoise --noise uniform --sigma 15"),
        ("--drop 0.4", "inpaint --nodata 0"),
    ],
)
def test_what_degrade_spoils_is_mended(dctv, spoil, mend):
    dctv(f"degrade clean.png -o bad.png --seed 1 {spoil}")
    record = dctv(f"{mend} bad.png -o out.png --reference clean.png --json").record
    assert record["psnr"] > record["input_psnr"] + 2


def test_degrade_is_a_true_convolution_and_repeats_with_a_seed(dctv):
    psf, clean = np.array([[1.0, 0, 5], [0, 2, 0]]), read("clean.png").astype(float)
    np.save("psf.npy", psf)
    np.save("clean.npy", clean)
    dctv("degrade clean.npy -o blurred.npy --psf psf.npy --boundary reflect")
    assert np.allclose(
        np.load("blurred.npy"), scipy.ndimage.convolve(clean, psf / 8, mode="reflect")
    )
    for name in "ab":
        dctv(f"degrade clean.npy -o {name}.npy --sigma 7 --seed 3")
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))
    assert np.std(np.load("a.npy") - clean) == pytest.approx(7, rel=0.05)


def test_zoom_and_demosaic_keep_their_samples(dctv):
    dctv("zoom colour.png -o large.png --factor 3 --sampling point")
    assert np.array_equal(read("large.png")[::3, ::3], read("colour.png"))
    dctv("degrade colour.png -o bayer.pgm --pattern GRBG")
    dctv("demosaic bayer.pgm -o out/ --pattern grbg")
    assert np.array_equal(read("out/bayer.ppm")[::2, 1::2, 0], read("colour.png")[::2, 1::2, 0])


def test_fuse_names_its_views(dctv, refused):
    dctv("degrade clean.png -o blurry.png --psf box:5 --sigma 1 --seed 1")
    record = dctv(
        "fuse blurry.png noisy.png -o out.png --psf box:5 --psf none --sigma 1 --sigma 15 --json"
    ).record
    assert (record["input"], record["views"], record["sigma"]) == (
        "blurry.png",
        ["blurry.png", "noisy.png"],
        1,
    )
    refused("fuse blurry.png colour.png -o no.png", "colour.png is 40x45x3", 1)
    refused(
        "fuse blurry.png noisy.png clean.png -o no.png --psf box:5 --psf none",
        "2 times for 3 views",
        2,
    )


def test_parts_add_up_and_replace_an_earlier_runs(dctv):
    dctv("decompose colour.png -o parts/ --levels 5")
    record = dctv("decompose colour.png -o parts/ --levels 3 --json").record
    parts = sorted(Path("parts").glob("*.tif"))
    assert [part.stem for part in parts] == ["layer_00", "layer_01", "layer_02", "residual"]
    assert np.abs(sum(map(tifffile.imread, parts)) - read("colour.png")).max() < 1e-3
    assert [layer["scale"] for layer in record["layers"]] == pytest.approx(
        record["g_norm"] / np.array([4, 8, 16])
    )
    assert read("parts/preview.png").std() > 10
    dctv("decompose clean.png noisy.png -o both/ --into texture")
    assert np.allclose(
        tifffile.imread("both/noisy/cartoon.tif") + tifffile.imread("both/noisy/texture.tif"),
        read("noisy.png"),
        atol=1e-3,
    )


def test_compare_and_info_print_data(dctv):
    assert b"identical" in dctv("compare clean.png clean.png").data
    assert dctv("compare clean.png clean.png --json").record["psnr"] is None
    dctv("denoise noisy.png -o deep.png --weight 0 --depth 16")
    assert dctv("compare clean.png deep.png --json").record["psnr"] == pytest.approx(
        psnr(read("noisy.png"), read("clean.png"))
    )
    facts = dctv("info noisy.png --json --dual-norms").record
    assert (facts["shape"], facts["dtype"], facts["axes"]) == ([48, 45], "uint8", "YX")
    assert facts["sigma"] == pytest.approx(15, rel=0.25)
    assert (
        facts["negative_norms"]["1"]
        > facts["negative_norms"]["2"]
        > facts["negative_norms"]["inf"]
        > facts["g_norm"] / 2
    )
    assert b"noise in luminance" in dctv("info colour.png").data


def test_streams(dctv, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("noisy.png").read_bytes())))
    piped = dctv("denoise - -o - --format tif")
    dctv("denoise noisy.png -o out.png")
    assert np.array_equal(tifffile.imread(io.BytesIO(piped.data)), read("out.png"))
    assert piped.err.startswith("- -> -")


def test_reaching_the_cap_is_a_warning(dctv):
    run = dctv("denoise noisy.png -o out.png --max-iter 2 --report run.json")
    assert "warning" in run.err
    assert json.loads(Path("run.json").read_text())[0]["converged"] is False


@pytest.mark.parametrize("command", TASKS)
def test_help_has_an_example(dctv, command):
    assert f"  dctv {command} ".encode() in dctv(f"{command} --help").data


@pytest.mark.parametrize("command", TASKS)
def test_the_short_help_has_the_examples_and_a_few_of_the_options(dctv, command):
    short, whole = (dctv(f"{command} {flag}").data.decode() for flag in ("-h", "--help"))
    few, every = (set(re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text)) for text in (short, whole))
    assert f"  dctv {command} " in short
    assert {flag(name) for name in TASKS[command].common.split()} < few < every
    assert len(few) <= 12
    assert {each.flag for each in TASKS[command].declared(Settings).values()} < every


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "zoom --help",
        "deblur -h",
        "denoise noisy.png --sigma -1",
        "denoise noisy.png -o clean.png --skip-existing",
    ],
)
def test_nothing_heavy_is_imported_without_work_to_do(line):
    heavy = "sys.modules.keys() & {'numpy', 'numba'}"
    script = f"import sys, dctv_cli.cli; dctv_cli.cli.run({line.split()}); print({heavy})"
    assert subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.endswith("set()\n")


def test_shell_completion(monkeypatch):
    for name, value in {
        "_DCTV_COMPLETE": "bash_complete",
        "COMP_WORDS": "dctv denoise --model p",
        "COMP_CWORD": "3",
    }.items():
        monkeypatch.setenv(name, value)
    assert (
        subprocess.run([sys.executable, "-m", "dctv_cli"], capture_output=True, text=True).stdout
        == "plain,patch\n"
    )
