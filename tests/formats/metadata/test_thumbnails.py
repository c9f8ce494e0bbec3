"""What was painted out of a picture must not live on in its metadata."""

import base64
import io
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from tests.pictures import astronaut

PICTURE = Image.fromarray(astronaut(32, 32).astype(np.uint8))
PICTURE.resize((16, 16)).save(_stream := io.BytesIO(), "JPEG")
JPEG, STRIP = _stream.getvalue(), PICTURE.resize((8, 8)).tobytes()
ENCODED = base64.b64encode(JPEG)
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF><rdf:Description GImage:Data="%s"
xmp:Rating="4"><xmp:Thumbnails><rdf:Alt><rdf:li xmpGImg:image="%s"/></rdf:Alt></xmp:Thumbnails>
</rdf:Description></rdf:RDF></x:xmpmeta>""" % (ENCODED, ENCODED)


def exif_with(pixels, start_tag, size_tag):
    """A make, a maker's note that holds a preview, and a second directory with `pixels`."""

    def directory(entries, link):
        packed = b"".join(struct.pack("<HHII", *entry) for entry in entries)
        return struct.pack("<H", len(entries)) + packed + struct.pack("<I", link)

    main = directory([(271, 2, 4, int.from_bytes(b"Ace\0", "little")), (0x8769, 4, 1, 38)], 56)
    camera = directory([(0x927C, 7, len(JPEG), 86)], 0)
    small = directory([(start_tag, 4, 1, 86 + len(JPEG)), (size_tag, 4, 1, len(pixels))], 0)
    return b"Exif\0\0II*\0\x08\0\0\0" + main + camera + small + JPEG + pixels


@pytest.mark.parametrize("target", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("source", ["jpg", "png"])
@pytest.mark.parametrize(
    "thumbnail", [(JPEG, 0x201, 0x202), (STRIP, 273, 279)], ids=["jpeg", "strip"]
)
def test_no_small_copy_is_written(dctv, source, target, thumbnail):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode(), zip=True)
    text.add_text("Raw profile type exif", f"\nexif\n{len(JPEG)}\n{JPEG.hex()}")
    PICTURE.save(f"in.{source}", exif=exif_with(*thumbnail), xmp=XMP, pnginfo=text)
    dctv(f"denoise in.{source} -o out.{target} --weight 0")
    with Image.open(f"out.{target}") as written:
        everything = Path(f"out.{target}").read_bytes() + written.info.get("xmp", b"")
        assert written.getexif()[271] == "Ace"
        assert not written.getexif().get_ifd(-1)
    for trace in (JPEG[-40:], STRIP[:40], ENCODED[-40:], JPEG[-40:].hex().encode()):
        assert trace not in everything
    assert source != target or b"Rating" in everything
