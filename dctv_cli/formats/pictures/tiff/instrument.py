"""The microscope's optics, as OME-XML describes them."""

from xml.etree.ElementTree import Element

from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.pictures.tiff.ome import OmeMetadata

_INDICES = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}


def optics(metadata: OmeMetadata) -> tuple[tuple[float | None, ...], ...]:
    """For each channel: the aperture, the emission's wavelength in nm, and the index."""
    settings = next(metadata.image.iter("ObjectiveSettings"), Element(""))
    lenses = [*metadata.root.iter("Objective")]
    named = (each for each in lenses if each.get("ID") == settings.get("ID"))
    lens = next(named, lenses[0] if len(lenses) == 1 else Element(""))
    index = float(settings.get("RefractiveIndex", 0)) or _INDICES.get(lens.get("Immersion", ""))
    told = []
    for channel in metadata.image.iter("Channel"):
        nanometres = lengths.ratio(channel.get("EmissionWavelengthUnit", "nm"), "nm") or 0
        colour = float(channel.get("EmissionWavelength", 0)) * nanometres
        told.append((float(lens.get("LensNA", 0)), colour, index))
    return tuple(told)
