"""Camera RAW: read through rawpy, and written as a linear DNG."""

from dctv_cli.formats.pictures.raw.reading import read
from dctv_cli.formats.pictures.raw.writing import CAPACITY, write

__all__ = ["CAPACITY", "read", "write"]
