"""DICOM files, and the stacks that they make."""

import shutil
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid

from tests.pictures import astronaut, blocks

VALUES = (blocks(6, 24, 28) * 4 - 300).astype(np.int16)
TILTED = [1, 0, 0, 0, 0.8, 0.6]
NORMAL = np.array([0, -0.6, 0.8])


def ct(path, values, number=0, **more):
    tags = pydicom.Dataset()
    tags.file_meta = pydicom.dataset.FileMetaDataset()
    tags.SOPClassUID, tags.Modality, tags.PatientName = uid.CTImageStorage, "CT", "Phantom"
    tags.StudyInstanceUID, tags.SeriesInstanceUID = "1.2.3", "1.2.3.4"
    tags.ImageType, tags.PixelSpacing = ["ORIGINAL", "PRIMARY", "AXIAL"], [0.5, 0.6]
    tags.ImageOrientationPatient = TILTED
    tags.ImagePositionPatient = (np.array([10, 20, 30]) + 1.5 * number * NORMAL).round(4).tolist()
    tags.RescaleSlope, tags.RescaleIntercept = 2, -1024
    tags.set_pixel_data(
        values, "RGB" if values.shape[-1] == 3 else "MONOCHROME2", 8 * values.itemsize
    )
    tags.SOPInstanceUID = f"1.2.3.4.{number}"
    tags.update(more)
    Path(path).parent.mkdir(exist_ok=True)
    tags.save_as(path, enforce_file_format=True)
    return tags


@pytest.fixture
def scan(dctv):
    """Files with no suffix, whose names are not in the order of their positions."""
    for number, name in enumerate("DAFBEC"):
        ct(f"scan/{name}", VALUES[number], number)


def test_an_output_is_derived_and_keeps_its_meaning(dctv):
    values = VALUES[0].copy()
    values[:8] = -2000
    ct("in.dcm", values)
    tags = pydicom.dcmread("in.dcm")
    tags.add_new("PixelPaddingValue", "SS", -2000)
    tags.save_as("in.dcm")
    for line in ("-o a.dcm", "-o b.dcm", "-o c.dcm --strength 2"):
        dctv(f"denoise in.dcm {line}")
    out, other = pydicom.dcmread("a.dcm"), pydicom.dcmread("c.dcm")
    assert Path("a.dcm").read_bytes() == Path("b.dcm").read_bytes()
    assert (out.pixel_array[:8] == -2000).all()
    assert np.diff(out.pixel_array[8:]).std() < np.diff(values[8:]).std() * 0.8
    for name in ("RescaleSlope", "PixelSpacing", "ImagePositionPatient", "PixelPaddingValue"):
        assert out[name] == tags[name]
    for name in ("SOPInstanceUID", "SeriesInstanceUID"):
        assert len({each[name].value for each in (tags, out, other)}) == 3
    assert out.file_meta.MediaStorageSOPInstanceUID == out.SOPInstanceUID
    assert list(out.ImageType) == ["DERIVED", "SECONDARY", "AXIAL"]
    assert "denoise --strength 2" in other.DerivationDescription
    assert out.SeriesDescription == "(dctv denoise)"


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEG2000Lossless, lambda v: imagecodecs.jpeg2k_encode(v, 0, codecformat="j2k")),
        (uid.JPEGLSLossless, lambda v: imagecodecs.jpegls_encode(v.view("u2"))),
        (uid.JPEGLosslessSV1, lambda v: imagecodecs.ljpeg_encode(v.view("u2"))),
        (uid.RLELossless, None),
    ],
)
def test_compressed_pixels(dctv, syntax, encode):
    tags = ct("in.dcm", VALUES[0])
    if encode:
        tags.PixelData = pydicom.encaps.encapsulate([encode(VALUES[0])])
        tags.file_meta.TransferSyntaxUID, tags["PixelData"].VR = syntax, "OB"
    else:
        tags.compress(syntax)
    tags.save_as("in.dcm")
    dctv("denoise in.dcm -o out.dcm --sigma 0")
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, VALUES[0])


def test_a_zoom_and_a_depth_keep_places_and_values(dctv):
    ct("in.dcm", VALUES[0])
    dctv("zoom in.dcm -o out.dcm --model tv --depth 16")
    out = pydicom.dcmread("out.dcm")
    assert list(out.PixelSpacing) == [0.25, 0.3]
    assert np.allclose(out.ImagePositionPatient, [10 - 0.15, 20 - 0.1, 30 - 0.075])
    physical = pydicom.pixels.apply_modality_lut(out.pixel_array, out)
    assert np.allclose(physical.reshape(24, 2, 28, 2).mean((1, 3)), 2 * VALUES[0] - 1024, atol=1.1)


@pytest.mark.parametrize("values", [astronaut(20, 22).astype("u1"), VALUES.clip(0).astype("u2")])
def test_any_picture_becomes_a_secondary_capture(dctv, values):
    np.save("in.npy", values)
    dctv("denoise in.npy -o a.dcm --sigma 0")
    dctv("denoise a.dcm -o b.dcm --sigma 0")
    assert np.array_equal(pydicom.dcmread("b.dcm").pixel_array, values)


@pytest.mark.usefixtures("scan")
def test_a_series_is_one_volume(dctv):
    np.save("whole.npy", VALUES)
    dctv("denoise whole.npy -o alone.npy --spacing 1.5,0.5,0.6")
    imagecodecs.imwrite("scan/preview.png", np.zeros((4, 4), "u1"))
    record = dctv("denoise scan -o out/ --stack --json").record
    slices = [pydicom.dcmread(f"out/{name}") for name in "DAFBEC"]
    assert np.array_equal([each.pixel_array for each in slices], np.load("alone.npy"))
    assert record["axes"] == "ZYX"
    assert len({each.SeriesInstanceUID for each in slices}) == 1
    assert len({each.SOPInstanceUID for each in slices}) == 6

    dctv("denoise scan -o out.nii --stack")
    image = nibabel.load("out.nii")
    assert np.array_equal(image.get_fdata().T, 2 * np.load("alone.npy") - 1024)
    place = [10, 20, 30] + 3 * 0.6 * np.array(TILTED[:3]) + 0.5 * np.array(TILTED[3:]) + 3 * NORMAL
    assert np.allclose(image.affine @ [3, 1, 2, 1], [-place[0], -place[1], place[2], 1], atol=1e-3)


@pytest.mark.usefixtures("scan")
def test_each_slice_keeps_its_own_rescaling(dctv):
    ct("scan/F", 4 * VALUES[2] + 10, 2, RescaleSlope=0.5, RescaleIntercept=-1029)
    np.save("whole.npy", VALUES)
    dctv("denoise whole.npy -o alone.npy --spacing 1.5,0.5,0.6 --model tv --weight 20")
    dctv("denoise scan -o out/ --stack --model tv --weight 20")
    assert (
        np.abs(pydicom.dcmread("out/F").pixel_array - 4 * np.load("alone.npy")[2] - 10).max() <= 3
    )


@pytest.mark.usefixtures("scan")
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda: Path("scan/F").unlink(), "a gap of 3 mm between A and B"),
        (lambda: shutil.copy("scan/F", "scan/G"), "at one position"),
        (lambda: ct("scan/F", VALUES[2, :20], 2), "F is 20x28 of int16, and D 24x28"),
        (lambda: ct("scan/F", VALUES[2], 2, SeriesInstanceUID="1.9"), "of 2 DICOM series"),
        (lambda: Path("scan/F").write_bytes(Path("scan/F").read_bytes()[:-200]), "truncated"),
    ],
)
def test_what_is_no_volume_is_refused(refused, spoil, words):
    spoil()
    refused("denoise scan -o out.tif --stack", words, 1)


@pytest.mark.usefixtures("samples")
def test_a_folder_run_passes_over_a_file_that_fails(dctv):
    ct("in/good.dcm", VALUES[0])
    shutil.copy("noisy.png", "in")
    Path("in/report.dcm").write_bytes(bytes(128) + b"DICM")
    Path("in/script.js.map").write_text("{}")
    run = dctv("denoise in -o out/ --model tv --json")
    assert [each["status"] for each in run.records] == ["ok", "ok"]
    assert "2 ok, 2 passed over" in run.err
    assert "holds no picture" in dctv("denoise in/report.dcm -o out/", status=1).err


def test_public_files(dctv, public_data):
    for path in sorted(public_data.glob("formats/dicom/*.dcm")):
        dctv("denoise --sigma 0 -o out.dcm", path)
        dctv("denoise --sigma 0 -o out.npy", path)
        assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, np.load("out.npy"))
