"""One picture with a hole, in every format that marks no data, written and read by others' code."""

import warnings

import nibabel
import numpy as np
import rasterio
import xarray
import zarr
from astropy.io import fits

from tests.pictures import blocks

LEVELS = np.rint(blocks(32, 40, sigma=4) + 1000)
HOLE = np.zeros(LEVELS.shape, bool)
HOLE[6:14, 8:20] = HOLE[25, 30] = True
HOLED = np.where(HOLE, np.nan, LEVELS)


def _fits(dtype, blank, scale=1, zero=0, kind=fits.ImageHDU):
    unit = kind(np.where(HOLE, blank, (LEVELS - zero) / scale).astype(dtype))
    unit.header.update({"BLANK": blank, "BSCALE": scale, "BZERO": zero} if dtype != "f4" else {})
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto("in.fits")
    return "in.fits"


def _xarray(version, **encoding):
    data = xarray.Dataset({"t": (("y", "x"), HOLED.astype("f4"))})
    data.to_zarr("in.zarr", zarr_format=version, encoding={"t": encoding}, consolidated=False)
    return "in.zarr/t"


def _geotiff(dtype, marker):
    size = {"width": 40, "height": 32, "count": 1, "transform": rasterio.Affine(9, 0, 0, 0, -9, 0)}
    with rasterio.open("in.tif", "w", dtype=dtype, nodata=marker, **size) as file:
        file.write(np.where(HOLE, marker or 0, LEVELS).astype(dtype), 1)
        if marker is None:
            file.write_mask(~HOLE)
    return "in.tif"


def _nifti():
    nibabel.Nifti1Image(HOLED.T.astype("f4"), np.eye(4)).to_filename("in.nii")
    return "in.nii"


MAKERS = {
    "FITS BLANK": lambda: _fits("i2", -32768),
    "FITS BLANK, unsigned": lambda: _fits("i2", 32767, zero=32768),
    "FITS BLANK, scaled": lambda: _fits("i2", -1, 0.5, 100),
    "FITS BLANK, compressed": lambda: _fits("i4", -99, kind=fits.CompImageHDU),
    "FITS NaN": lambda: _fits("f4", np.nan),
    "xarray 3": lambda: _xarray(3, _FillValue=-9999.0),
    "xarray 3, NaN": lambda: _xarray(3),
    "xarray 3, missing_value": lambda: _xarray(3, missing_value=1e20, _FillValue=None),
    "xarray 2, packed": lambda: _xarray(2, dtype="u2", scale_factor=0.1, _FillValue=65535),
    "xarray 2, zero": lambda: _xarray(2, dtype="u2", _FillValue=0),
    "GeoTIFF": lambda: _geotiff("int16", -9999),
    "GeoTIFF, float": lambda: _geotiff("float32", -9999),
    "GeoTIFF, mask": lambda: _geotiff("uint16", None),
    "NIfTI": _nifti,
}


def output_like(name):
    """The options for an output of the same format, and its path."""
    suffix = name.removeprefix("in.").removesuffix("/t")
    return output_as(suffix)


def output_as(suffix):
    path = "out/t.zarr" if suffix == "zarr" else f"out.{suffix}"
    return f"-o {path}", path


def read(path):
    """Physical values, with NaN for no data."""
    with warnings.catch_warnings(action="ignore"):
        if path.endswith("zarr"):
            return _read_zarr(path)
        if path.endswith("tif"):
            with rasterio.open(path) as file:
                values = file.read(1, masked=True).astype(float).filled(np.nan)
                return values * file.scales[0] + file.offsets[0]
        if path.endswith("nii"):
            return nibabel.load(path).get_fdata().T
        return np.load(path) if path.endswith("npy") else fits.getdata(path).astype(float)


def _read_zarr(path):
    """xarray opens only groups, so the array's folder is made one."""
    folder, name = path.rsplit("/", 1)
    zarr.open_group(folder, mode="a", zarr_format=zarr.open(path).metadata.zarr_format)
    return xarray.open_zarr(folder, consolidated=False)[name].to_numpy()


def check(values, hole=HOLE, levels=True):
    """The hole is where it was, and nothing of its marker is in the other values."""
    assert np.array_equal(np.isnan(values), hole)
    if levels:
        assert LEVELS.min() - 30 < np.nanmin(values) < np.nanmax(values) < LEVELS.max() + 30
