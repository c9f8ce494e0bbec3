"""A result says where it came from, and can be made again."""

import hashlib
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import imagecodecs
import nibabel
import numpy as np
import pytest
import scipy
import tifffile
import trimesh
import zarr
from astropy.io import fits
from PIL import Image

import dctv_cli
from dctv_cli.formats.metadata.history import in_xmp
from tests.pictures import astronaut, blocks, noisy, rms

pytestmark = pytest.mark.usefixtures("samples")
OPENING = f"dctv {dctv_cli.__version__} "


def same(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


def test_the_fields_of_a_record(dctv):
    np.save("k.npy", np.ones((3, 3)))
    line = "deblur noisy.png -o o.tif --psf k.npy --strength 2 --no-learned --nodata nan --depth 16"
    record = dctv(line + " --threads 1 --reference clean.png --json").record
    wanted = {"depth": "16", "learned": False, "nodata": "nan", "psf": "k.npy", "strength": 2.0}
    assert (record["options"], record["axes"]) == (wanted, "YX")
    assert record["version"] == dctv_cli.__version__
    assert record["input_sha256"] == hashlib.sha256(Path("noisy.png").read_bytes()).hexdigest()


def test_a_batch_is_repeated_with_each_inputs_own_files(dctv):
    for number, name in enumerate(["noisy", "clean"]):
        for folder in ("in", "masks"):
            Path(folder).mkdir(exist_ok=True)
        shutil.copy(f"{name}.png", "in")
        np.save(f"masks/{name}.npy", np.eye(48, 45, 5 * number))
    dctv("inpaint in -o a/ --mask masks --format tif --model tv --report run.json")
    Path("in/noisy.png").rename("in/moved.png")
    assert "warning" not in dctv("inpaint in -o b/ --config run.json").err
    assert same("a/noisy.tif", "b/moved.tif")
    assert same("a/clean.tif", "b/clean.tif")
    shutil.copy("colour.png", "in")
    assert "has no record of it" in dctv("inpaint in -o b/ --config run.json", status=1).err


def test_flags_win_and_differences_are_named(dctv):
    np.save("k.npy", np.ones((3, 3)))
    line = "deblur noisy.png -o o.png --psf k.npy --model tv --strength 2 --json"
    record = dctv(line).record
    Path("run.txt").write_text(json.dumps(record | {"version": "0.0.1"}))
    np.save("k.npy", np.eye(3))
    again = dctv("deblur clean.png -o p.png --config run.txt --weight 1 --json").record
    assert again["options"] == {"model": "tv", "psf": "k.npy", "weight": 1.0}
    said = " ".join(again["warnings"])
    assert all(words in said for words in ("version 0.0.1", "the input differs", "--psf differs"))


def test_chance_is_recorded(dctv):
    dctv("degrade clean.png -o a.png --sigma 9 --report run.json")
    dctv("degrade clean.png -o b.png --config run.json")
    dctv("degrade clean.png -o c.png --sigma 9")
    assert same("a.png", "b.png")
    assert not same("a.png", "c.png")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[{"schema": 1, "input": "a", "command": "denoise"}]', "does not record its options"),
        ('{"input": "a", "command": "zoom", "options": {}}', "a report of zoom"),
        ('{"input": "a", "command": "denoise", "options": {"sigam": 1}}', "unknown key"),
        ('{"sigma": 5}', "no report of dctv"),
        ("[]", "no report of dctv"),
        ('[{"input": "a", "comm', "nor whole JSON"),
    ],
)
def test_what_cannot_be_repeated_is_refused(refused, text, words):
    Path("run.json").write_text(text)
    refused("denoise noisy.png -o o.png --config run.json", words, 2)


def events(packet):
    root = ElementTree.fromstring(packet.rstrip(b"\0"))
    return [each.text for each in root.iter() if each.tag.endswith("}parameters")]


def in_file(path):
    data = Path(path).read_bytes()
    return events(data[data.index(b"<x:xmpmeta") : data.index(b"</x:xmpmeta>") + 12])


READERS = {
    **dict.fromkeys(("png", "jpg", "webp", "avif", "tif", "gif", "jp2"), in_file),
    "ome.tif": lambda p: [
        each.text for each in ElementTree.fromstring(tifffile.tiffcomment(p)).findall(".//{*}Value")
    ],
    "fits": lambda p: [" ".join(fits.getheader(p)["HISTORY"])],
    "nii.gz": lambda p: [each.content.decode() for each in nibabel.load(p).header.extensions],
    "zarr": lambda p: zarr.open(p).attrs["dctv_history"],
    "ome.zarr": lambda p: zarr.open(p).attrs["dctv_history"],
    "pgm": lambda p: [Path(p).read_bytes().splitlines()[1][2:].decode()],
}


@pytest.mark.parametrize("suffix", READERS)
def test_an_output_says_what_was_done(dctv, suffix):
    Path("private").mkdir()
    np.save("private/<é>&\n.npy", np.eye(48, 45))
    for name in ("a", "private/b"):
        dctv(f"denoise noisy.png -o {name}.{suffix} --model tv --mask", "private/<é>&\n.npy")
    (line,) = READERS[suffix](f"a.{suffix}")
    assert line.startswith(
        OPENING + r"denoise --mask '<\xe9>&\n.npy' --model tv: method variational"
    )
    assert "zarr" in suffix or same(f"a.{suffix}", f"private/b.{suffix}")
    if suffix in ("png", "jpg", "webp", "avif", "tif", "gif", "pgm"):
        assert np.asarray(Image.open(f"a.{suffix}")).shape[:2] == (48, 45)


def test_history_grows_through_formats_without_a_warning(dctv):
    dctv("denoise noisy.png -o a.png --model tv")
    dctv("zoom a.png -o b.zarr --model tv")
    assert "warning" not in dctv("denoise b.zarr -o c.tif --sigma 0").err
    assert [line.split()[2] for line in in_file("c.tif")] == ["denoise", "zoom", "denoise"]
    assert "warning" not in dctv("denoise c.tif -o d.npy --sigma 0").err


@pytest.mark.parametrize(
    "earlier", ["", "<rdf:Seq/>", "<rdf:Seq><rdf:li>scanned</rdf:li></rdf:Seq>"]
)
def test_a_packet_keeps_its_caption_and_has_one_history(earlier):
    history = earlier and f"<xmpMM:History>{earlier}</xmpMM:History>"
    packet = (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description '
        'xmlns:dc="d" xmlns:xmpMM="http://ns.adobe.com/xap/1.0/mm/" rdf:about="uuid:1">'
        f"<dc:description>Ours</dc:description>{history}</rdf:Description></rdf:RDF>"
    ).encode()
    written = in_xmp(packet, ["dctv 1 zoom"])
    assert events(written) == ["dctv 1 zoom"]
    assert written.count(b"<xmpMM:History>") == written.count(b">Ours<") == 1
    assert (b"scanned" in written) == ("scanned" in earlier)


@pytest.mark.parametrize("suffix", ["ply", "obj", "off", "stl"])
def test_a_mesh_has_a_comment(dctv, suffix):
    trimesh.creation.icosphere(2).export("in.ply")
    dctv(f"denoise in.ply -o out.{suffix} --sigma 0.01")
    assert (OPENING + "denoise --sigma 0.01").encode() in Path(f"out.{suffix}").read_bytes()
    assert len(trimesh.load(f"out.{suffix}").faces) == 320


@pytest.mark.parametrize("tiles", ["", "--tile 24"])
@pytest.mark.parametrize(
    ("line", "predicted"),
    [
        ("denoise in.npy", lambda x: x),
        ("deblur in.npy --psf box:3", lambda x: scipy.ndimage.uniform_filter(x, 3, mode="nearest")),
        ("zoom in.npy --sigma 9", lambda x: x.reshape(40, 2, 44, 2).mean(axis=(1, 3))),
        ("fuse in.npy in.npy --sigma 9", lambda x: np.stack([x, x])),
    ],
)
def test_the_residual_is_the_data_less_their_prediction(dctv, line, predicted, tiles):
    np.save("in.npy", data := blocks(40, 44).astype(np.float32))
    dctv(f"{line} -o out.npy --model tv --save-residual rest.tif {tiles}")
    residual = tifffile.imread("rest.tif")
    assert np.allclose(residual, data - predicted(np.load("out.npy")), atol=1e-3)
    assert residual.std() > 3


def test_the_residual_in_python():
    data = np.moveaxis(noisy(astronaut(24, 26), 10), -1, 0)
    data[:, 3, 4] = np.nan
    result = dctv_cli.denoise(data, channel_axis=0, model="tv")
    assert np.allclose(result.residual, np.nan_to_num(data - result.values), atol=1e-4)
    assert (result.axes, result.options) == ("CYX", {"model": "tv", "channel_axis": 0})
    mosaic = blocks(24, 26)
    result = dctv_cli.demosaic(mosaic, pattern="RGGB", sigma=9, model="tv")
    assert np.allclose(result.residual[::2, ::2], (mosaic - result.values[..., 0])[::2, ::2])
    smooth = scipy.ndimage.gaussian_filter(mosaic, 1)
    assert rms(dctv_cli.zoom(smooth, factor=1.5, model="tv").residual) < 0.5


def test_a_saved_mask_has_the_specks_and_is_read_back(dctv, refused):
    values = imagecodecs.imread("clean.png") // 2
    values[[9, 30], [7, 20]] = 255
    imagecodecs.imwrite("hot.png", values)
    np.save("hole.npy", hole := np.eye(48, 45, 9, bool))
    line = "denoise hot.png -o a.png --despeckle --mask hole.npy --save-mask {stem}_m.png --json"
    specks, mask = dctv(line).record["specks"], imagecodecs.imread("hot_m.png") == 255
    assert mask[hole].all()
    assert mask[[9, 30], [7, 20]].all()
    assert mask.sum() == hole.sum() + specks
    assert dctv("inpaint hot.png -o b.png --mask hot_m.png --json").record["missing"] == mask.sum()
    refused("denoise hot.png -o c.png --save-mask hot.png", "is an input", 2)
    refused("denoise hot.png -o c.png --save-residual r.png", "must hold floats", 2)


def test_the_page_cites_what_ran_and_nothing_else(dctv):
    dctv("deblur noisy.png -o o.png --psf box:3 --model sltv --solver admm --report run.html")
    page = Path("run.html").read_text().partition("For a methods section")[2]
    assert all(words in page for words in (OPENING, "Condat (2011)", "Ng, Weiss", "psf = box:3"))
    assert "Couprie" not in page
    assert "check: structure" in Path("run.html").read_text()


def test_the_citation_has_this_version():
    text = (Path(__file__).parents[3] / "CITATION.cff").read_text("utf-8")
    assert f"\nversion: {dctv_cli.__version__}\n" in text
