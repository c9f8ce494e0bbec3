"""Point clouds as surfaces, their strays, and meshes with correlated noise."""

from pathlib import Path

import numpy as np
import pytest
import scipy
import skimage

from tests.pictures import rms

ORIGIN = np.array([512345.678, 5412345.678, 312])
COUNT = 3000


def sphere():
    points = np.random.default_rng(0).standard_normal((COUNT, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points, points


def box():
    chance = np.random.default_rng(0)
    points = chance.uniform(-1, 1, (COUNT, 3))
    normals = np.eye(3)[chance.integers(3, size=COUNT)] * chance.choice([-1, 1], (COUNT, 1))
    return np.where(normals, normals, points), normals


def rough(points, sigma=0.03):
    return np.random.default_rng(1).normal(points, sigma)


def on_planes(points, neighbours):
    near = points[scipy.spatial.KDTree(points).query(points, neighbours)[1]]
    centres = near.mean(axis=1)
    normals = np.linalg.svd(near - centres[:, None], full_matrices=False)[2][:, 2]
    return points - normals * np.sum((points - centres) * normals, axis=1, keepdims=True)


def save(name, points, normals):
    rows = [" ".join(map(str, row)) for row in np.c_[points, normals].tolist()]
    fields = [f"property double {field}" for field in ("x", "y", "z", "nx", "ny", "nz")]
    header = ["ply", "format ascii 1.0", f"element vertex {len(rows)}", *fields, "end_header"]
    lines = {
        "xyz": rows,
        "off": ["NOFF", f"{len(rows)} 0 0", *rows],
        "ply": [*header, *rows],
        "obj": ["v {} {} {}\nvn {} {} {}".format(*row.split()) for row in rows],
    }
    Path(name).write_text("\n".join(lines[name[-3:]]) + "\n")


def load(name):
    words = [line.split() for line in Path(name).read_text().splitlines() if line[:1] != "#"]
    rows = [row[1:] for row in words] if name.endswith("obj") else [r for r in words if len(r) == 6]
    return np.hsplit(np.array(rows, float).reshape(-1, 6), 2)


@pytest.mark.parametrize("shape", [sphere, box])
def test_a_cloud_beats_local_planes_and_does_not_slide(dctv, shape):
    truth, normals = shape()
    np.savetxt("in.xyz", (seen := rough(truth)) + ORIGIN)
    record = dctv("denoise in.xyz -o out.xyz --json").record
    ours = np.loadtxt("out.xyz") - ORIGIN

    def error(points):
        return rms(np.linalg.norm(points, 2 if shape is sphere else np.inf, axis=1), 1)

    assert error(ours) < 0.8 * min(error(on_planes(seen, k)) for k in (10, 20, 40, 80))
    assert np.median(np.linalg.norm(np.cross(ours - seen, normals), axis=1)) < 0.001
    assert record["sigma"] == pytest.approx(0.03, rel=0.15)


@pytest.mark.parametrize("suffix", ["ply", "obj", "off", "xyz"])
def test_strays_go_with_their_attributes_and_normals_keep_their_side(dctv, suffix):
    truth, normals = sphere()
    sides = np.where(np.arange(COUNT) % 3, 1, -1)[:, None]
    stored = rough(sides * normals, 0.2)
    stored /= np.linalg.norm(stored, axis=1, keepdims=True)
    points, is_stray = rough(truth, 0.01), np.arange(COUNT) % 60 == 7
    points[is_stray] *= np.linspace(1.3, 2.5, 50)[:, None]
    save(f"in.{suffix}", points, stored)
    record = dctv(f"denoise in.{suffix} -o out.{suffix} --despeckle --json").record
    points, renewed = load(f"out.{suffix}")
    assert record["specks"] == 50
    assert rms(points, truth[~is_stray]) < 0.01
    assert np.sum(renewed * (sides * normals)[~is_stray], axis=1).min() > 0.99
    assert dctv(f"info out.{suffix} --json").record["vertices"] == COUNT - 50


def test_errors_that_neighbours_share_are_smoothed(dctv):
    chance, (y, x) = np.random.default_rng(0), np.indices((90, 90))
    waves = scipy.ndimage.gaussian_filter(chance.standard_normal(x.shape), 2)
    heights = chance.normal(0.3 * waves / waves.std(), 0.25)
    np.savetxt("in.xyz", np.c_[x.ravel(), y.ravel(), heights.ravel()])
    dctv("denoise in.xyz -o out.xyz")
    assert np.loadtxt("out.xyz")[:, 2].std() < 0.7 * heights.std()


def test_points_on_no_surface_are_denoised_as_positions(dctv, refused):
    np.savetxt("in.xyz", np.random.default_rng(0).random((COUNT, 3)))
    assert dctv("denoise in.xyz -o out.xyz --json").record["signal"] == "positions"
    refused("denoise in.xyz -o other.xyz --signal normals", "no surface", 1)


def test_an_exact_plane_stays(dctv):
    np.savetxt("in.xyz", points := np.random.default_rng(0).random((500, 3)) * [1, 1, 0])
    dctv("denoise in.xyz -o out.xyz")
    assert np.allclose(np.loadtxt("out.xyz"), points, atol=1e-9)


def write_ball_of_voxels():
    inside = np.linalg.norm(np.indices((26, 26, 26)) - 12.5, axis=0) < 10
    points, faces, *_ = skimage.measure.marching_cubes(1.0 * inside, 0.5)
    lines = [f"v {x} {y} {z}" for x, y, z in points - 12.5]
    Path("in.obj").write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in faces + 1]))
    return faces


def vertices(name):
    lines = Path(name).read_text().splitlines()
    return np.array([line.split()[1:] for line in lines if line.startswith("v ")], float)


def test_the_steps_of_marching_cubes_go(dctv):
    faces = write_ball_of_voxels()
    dctv("denoise in.obj -o out.obj")
    before, after = (vertices(name)[faces] for name in ("in.obj", "out.obj"))
    normals, radial = np.cross(*(after[:, 1:] - after[:, :1]).swapaxes(0, 1)), after.mean(axis=1)
    cosines = np.sum(normals * radial, axis=1) / np.linalg.norm([normals, radial], axis=2).prod(0)
    assert np.degrees(np.arccos(np.abs(cosines))).mean() < 5
    assert np.linalg.det(after).sum() == pytest.approx(np.linalg.det(before).sum(), rel=0.02)


def test_the_layers_of_a_mesh_reach_its_detail_and_gains_weigh_them(dctv):
    write_ball_of_voxels()
    dctv("decompose in.obj -o parts/")
    parts = np.array([np.load(each) for each in sorted(Path("parts").glob("*.npy"))])
    assert rms(parts[-1], 0) < 0.15
    dctv("decompose in.obj -o same.obj --gains 1,1,1")
    assert np.array_equal(vertices("same.obj"), vertices("in.obj"))
    dctv("decompose in.obj -o out.obj --gains 1,1,1,2,3,1,0")
    assert np.allclose(vertices("out.obj"), np.tensordot([1, 1, 1, 2, 3, 1, 0], parts, 1))


def test_points_in_a_table_of_signals_draw_a_warning(dctv):
    np.savetxt("in.csv", sphere()[0][:200], delimiter=",", header="x,y,z", comments="")
    assert "name the file .xyz" in dctv("denoise in.csv -o out.csv").err
    assert ".xyz" not in dctv("denoise in.csv -o out.csv --axes XC").err
