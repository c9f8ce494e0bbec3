"""DICOM, through pydicom. Values are taken as they are stored, with the rescaling beside them."""

from dctv_cli.formats.arrays.dicom.reading import read
from dctv_cli.formats.arrays.dicom.writing import CAPACITY, write

__all__ = ["CAPACITY", "read", "write"]
