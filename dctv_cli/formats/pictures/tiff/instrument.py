"""The microscope's optics, as OME-XML describes them."""

from xml.etree.ElementTree import Element

from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.pictures.tiff.ome import OmeMetadata
from dctv_cli.operators.optics import Channel

_INDICES = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_MODES = {
    "WideField": "widefield",
    "LaserScanningConfocalMicroscopy": "confocal",
    "SpinningDiskConfocal": "confocal",
    "SweptFieldConfocal": "confocal",
    "SlitScanConfocal": "confocal",
    "MultiPhotonMicroscopy": "two-photon",
    "SecondHarmonicGenerationImaging": "two-photon",
}


def optics(metadata: OmeMetadata) -> tuple[Channel, ...]:
    """The optical parameters of each channel, as far as the file gives them."""
    settings = next(metadata.image.iter("ObjectiveSettings"), Element(""))
    lenses = [*metadata.root.iter("Objective")]
    named = (each for each in lenses if each.get("ID") == settings.get("ID"))
    lens = next(named, lenses[0] if len(lenses) == 1 else Element(""))
    aperture = _number(lens, "LensNA")
    indices = (
        _number(settings, "RefractiveIndex"),
        _INDICES.get(settings.get("Medium", "")),
        _INDICES.get(lens.get("Immersion", "")),
    )
    # An index below the aperture is that of the specimen, which some programs write here.
    index = next((each for each in indices if each and each > (aperture or 0)), None)

    def described(channel: Element) -> Channel:
        emission = _nanometres(channel, "EmissionWavelength")
        excitation = _nanometres(channel, "ExcitationWavelength")
        mode = _MODES.get(channel.get("AcquisitionMode", ""))
        return Channel(aperture, emission, index, excitation, mode)

    return tuple(map(described, metadata.image.iter("Channel")))


def _nanometres(channel: Element, name: str) -> float | None:
    length, unit = _number(channel, name), lengths.ratio(channel.get(f"{name}Unit", "nm"), "nm")
    return length and unit and length * unit


def _number(element: Element, name: str) -> float | None:
    try:
        return float(element.get(name, "")) or None
    except ValueError:
        return None
