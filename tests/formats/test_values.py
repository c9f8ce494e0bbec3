"""Wherever two files meet, their physical values do."""

import nibabel
import numpy as np
import pytest
import rasterio
import zarr

from tests.pictures import blocks, noisy, rms

TRUTH = blocks(32, 40, sigma=0) + 300


def nifti(name, values, slope=None, intercept=None):
    """As int16, in the scale that is given or else in the one that nibabel picks."""
    stored = values if slope is None else np.rint((values - intercept) / slope).astype("i2")
    image = nibabel.Nifti1Image(stored.T, np.eye(4), dtype="i2")
    image.header.set_slope_inter(slope, intercept)
    image.to_filename(name)


def bands(name, values, scales, offsets):
    size = {"width": 40, "height": 32, "count": 2, "transform": rasterio.Affine(9, 0, 0, 0, -9, 0)}
    with rasterio.open(name, "w", dtype="uint16", **size) as file:
        file.scales, file.offsets = scales, offsets
        for band, (scale, offset) in enumerate(zip(scales, offsets, strict=True)):
            file.write(np.rint((values[band] - offset) / scale).astype("u2"), band + 1)


def packed(name, values):
    told = {"scale_factor": 0.02, "add_offset": 200.0}
    zarr.create_array(name, data=np.rint((values - 200) / 0.02).astype("u2"), attributes=told)


def loaded(name):
    return nibabel.load(name).get_fdata().T


@pytest.mark.parametrize("second", ["b.nii", "b.npy", "b.zarr"])
@pytest.mark.parametrize("slope", [0.05, -0.05])
def test_views_are_fused_and_compared_in_physical_values(dctv, second, slope):
    nifti("a.nii", noisy(TRUTH, 10), slope, 100)
    values = noisy(TRUTH, 10, seed=1)
    nifti("b.nii", values, -0.3, 2000), np.save("b.npy", values), packed("b.zarr", values)
    np.save("truth.npy", TRUTH)
    record = dctv(f"fuse a.nii {second} -o out.nii --reference truth.npy --json").record
    error = rms(loaded("out.nii"), TRUTH)
    assert error < 5
    assert record["snr"] == pytest.approx(20 * np.log10(rms(TRUTH) / error), abs=0.01)
    snr = dctv(f"compare a.nii {second} --json").record["snr"]
    assert snr == pytest.approx(20 * np.log10(rms(TRUTH) / 10 / 2**0.5), abs=0.5)


def test_each_band_has_its_own_scale(dctv):
    values = np.stack([TRUTH, 2 * TRUTH])
    bands("a.tif", values, [0.1, 0.05], [0, -100])
    bands("b.tif", values, [0.02, 0.2], [50, 0])
    assert dctv("compare a.tif b.tif --json").record["snr"] > 70
    dctv("fuse a.tif b.tif -o out.tif")
    assert dctv("compare b.tif out.tif --json").record["snr"] > 60
    np.save("sigmas.npy", np.full(TRUTH.shape, 5.0))
    dctv("denoise a.tif -o out.tif --sigma-map sigmas.npy")
    assert dctv("compare b.tif out.tif --json").record["snr"] > 40


def test_an_export_of_stored_values_still_meets_its_source(dctv):
    nifti("a.nii", TRUTH, 0.05, 100)
    assert "stored values" in dctv("denoise a.nii -o out.npy --weight 0").err
    run = dctv("compare a.nii out.npy --json")
    assert run.record["snr"] is None
    assert "stored values" in run.err


def test_a_scaled_mask_is_zero_where_its_physical_values_are(dctv):
    mask = np.zeros(TRUTH.shape)
    mask[5:9, 5:9] = 1
    nifti("a.nii", TRUTH), nifti("mask.nii", mask), nifti("rounded.nii", mask, 0.003, -7.001)
    for name in ("mask", "rounded"):
        assert dctv(f"inpaint a.nii -o out.nii --mask {name}.nii --json").record["missing"] == 16


@pytest.mark.parametrize(
    "option", ["--gain", "--sigma-map", "--node-weights", "--guide", "--psf"]
)  # fmt: skip
def test_a_scaled_map_is_as_good_as_its_floats(dctv, option):
    ramp = 0.5 + TRUTH / 1000
    values = {"--sigma-map": 10 * ramp, "--psf": np.outer([1, 3, 1], [1, 4, 1]) / 30}
    values = values.get(option, ramp)
    nifti("map.nii", values, -1e-4, 0.5 + values.mean()), np.save("map.npy", values)
    np.save("in.npy", noisy(TRUTH, 10))
    command = "deblur" if option == "--psf" else "denoise"
    for suffix in ("nii", "npy"):
        dctv(f"{command} in.npy -o {suffix}.npy {option} map.{suffix} --model dctv --weight 5")
    assert rms(np.load("nii.npy"), np.load("npy.npy")) < 0.2


def test_sigma_is_in_stored_values_and_a_sigma_map_in_physical_ones(dctv):
    nifti("a.nii", noisy(TRUTH, 10), -0.05, 100)
    nifti("sigmas.nii", np.full(TRUTH.shape, 10.0), 0.01, 3)
    dctv("denoise a.nii -o number.nii --sigma 200")
    dctv("denoise a.nii -o map.nii --sigma-map sigmas.nii")
    assert max(rms(loaded(name), TRUTH) for name in ("number.nii", "map.nii")) < 5


def test_no_data_in_a_gain_makes_pixels_missing(dctv):
    gain = np.ones(TRUTH.shape, "f4")
    gain[3:6, 3:6] = -9999
    zarr.create_array("gain.zarr", data=gain, fill_value=-9999), np.save("in.npy", TRUTH)
    assert dctv("denoise in.npy -o out.npy --gain gain.zarr --json").record["missing"] == 9


def test_the_axis_of_a_table_is_no_signal(dctv):
    signal = blocks(200, 1)[:, 0]
    for name, values in {"a": signal, "b": signal + 1}.items():
        table = np.c_[np.arange(200) * 1e3, values]
        np.savetxt(f"{name}.csv", table, delimiter=",", header="time_ms,current", comments="")
    np.save("a.npy", signal)
    table, alone = (dctv(f"info a.{end} --dual-norms --json").record for end in ("csv", "npy"))
    assert table["g_norm"] == pytest.approx(alone["g_norm"], rel=0.01)
    assert table["range"] == pytest.approx(alone["range"])
    snr = dctv("compare a.csv b.csv --json").record["snr"]
    assert snr == pytest.approx(20 * np.log10(rms(signal)), abs=0.01)
