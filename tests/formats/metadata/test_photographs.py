"""Captions and rights travel, and what would be false is put right or goes, says exiftool."""

import itertools
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.formats.pictures.test_pictures import dng
from tests.pictures import astronaut

pytestmark = pytest.mark.skipif(not shutil.which("exiftool"), reason="exiftool is not installed")
PICTURE = Image.fromarray(astronaut(32, 48).astype(np.uint8))
TAGS = {
    "EXIF:Artist": "Zoë",
    "EXIF:ImageDescription": "quay",
    "EXIF:DateTimeOriginal": "2001:02:03 04:05:06",
    "EXIF:XPTitle": "windows",
    "XMP:Title": "title",
    "XMP:Rating": 4,
    "IPTC:Caption-Abstract": "harbour",
}
IN_XMP = """<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF
xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description {} /></rdf:RDF></x:xmpmeta>"""


def tag(path, tags):
    words = [f"-{name}={value}" for name, value in tags.items()]
    subprocess.run(["exiftool", "-q", "-n", "-overwrite_original", *words, path], check=True)


def tags_of(path):
    return json.loads(subprocess.check_output(["exiftool", "-j", "-n", "-G", "-a", path]))[0]


@pytest.mark.parametrize("route", ["jpg tif png jp2 jpg", "tif jpg webp avif png"])
def test_what_describes_a_picture_travels(dctv, route):
    names, expected = [f"{n}.{suffix}" for n, suffix in enumerate(route.split())], dict(TAGS)
    PICTURE.save(names[0])
    tag(names[0], TAGS)
    for source, target in itertools.pairwise(names):
        said = dctv(f"denoise {source} -o {target} --weight 0").err
        if target.endswith("webp"):
            assert "no place for the IPTC data" in said
            del expected["IPTC:Caption-Abstract"]
        else:
            assert "warning" not in said
        found = tags_of(target)
        assert {name: found.get(name) for name in expected} == expected, target


def test_a_comment_travels(dctv):
    PICTURE.save("0.jpg", comment="calm sea")
    for source, target in (("0.jpg", "1.png"), ("1.png", "2.gif"), ("2.gif", "3.tif")):
        dctv(f"denoise {source} -o {target} --weight 0")
        assert "calm sea" in tags_of(target).values()


def test_sizes_and_places_follow_a_turn_and_a_zoom(dctv):
    PICTURE.save("in.jpg", dpi=(300, 150))
    told = {"Orientation": 6, "XResolution": 300, "YResolution": 150, "SubjectArea": "10 4 6 2"}
    told |= {"ExifImageWidth": 48, "ExifImageHeight": 32}
    face = "{RegionList=[{Area={X=0.25,Y=0.125,W=0.2,H=0.1,Unit=normalized},Type=Face}]}"
    in_xmp = {"XMP:Orientation": 6, "XMP:ExifImageWidth": 48, "XMP-mwg-rs:RegionInfo": face}
    tag("in.jpg", {f"EXIF:{name}": value for name, value in told.items()} | in_xmp)
    dctv("zoom in.jpg -o out.jpg")
    found = tags_of("out.jpg")
    expected = {
        "EXIF:Orientation": 1, "XMP:Orientation": 1, "EXIF:XResolution": 300,
        "JFIF:XResolution": 300, "EXIF:YResolution": 600, "EXIF:ExifImageWidth": 64,
        "XMP:ExifImageWidth": 64, "EXIF:ExifImageHeight": 96, "EXIF:SubjectArea": "56 20 4 12",
        "XMP:RegionAreaX": 0.875, "XMP:RegionAreaY": 0.25, "XMP:RegionAreaW": 0.1,
    }  # fmt: skip
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("claim", "lost"),
    [
        ('xmlns:GCamera="http://ns.google.com/photos/1.0/camera/" GCamera:MicroVideo="1"', "video"),
        ('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"', "gain map"),
    ],
)
def test_nothing_points_to_what_is_gone(dctv, claim, lost):
    PICTURE.save("in.jpg", xmp=IN_XMP.format(claim).encode())
    assert lost in dctv("denoise in.jpg -o out.jpg --weight 0").err
    assert claim.partition(":")[2].partition("=")[0].encode() not in Path("out.jpg").read_bytes()


def test_a_developed_picture_knows_its_camera_and_its_colours(dctv):
    dng("in.dng", np.full((64, 64), 900), "RGGB")
    tag("in.dng", {"EXIF:DateTimeOriginal": "2001:02:03 04:05:06", "EXIF:Copyright": "archive"})
    dctv("demosaic in.dng -o out.tif")
    found = tags_of("out.tif")
    assert (found["EXIF:Model"], found["EXIF:Copyright"]) == ("Sensor", "archive")
    assert found["EXIF:DateTimeOriginal"] == "2001:02:03 04:05:06"
    assert "sRGB" in found["ICC_Profile:ProfileDescription"]
    assert "EXIF:DNGVersion" not in found


def test_private_tags_are_carried_until_a_zoom_may_falsify_them(dctv):
    tifffile.imwrite("in.tif", np.asarray(PICTURE), extratags=[(65010, "s", 0, "pixel=2nm")])
    dctv("denoise in.tif -o out.tif --weight 0")
    assert b"pixel=2nm" in Path("out.tif").read_bytes()
    assert "65010" in dctv("zoom in.tif -o out.tif").err
    assert b"pixel=2nm" not in Path("out.tif").read_bytes()
