"""TIFF, BigTIFF, ImageJ and OME stacks."""

from dctv_cli.formats.pictures.tiff.reading import is_raw, read
from dctv_cli.formats.pictures.tiff.writing import CAPACITY, write

__all__ = ["CAPACITY", "is_raw", "read", "write"]
