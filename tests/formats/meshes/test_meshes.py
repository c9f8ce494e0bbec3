from pathlib import Path

import numpy as np
import pytest
import trimesh

from tests.pictures import rms


def load(name):
    return trimesh.load(name, process=False)


def cube(noise=0.0):
    mesh = trimesh.creation.box().subdivide().subdivide().subdivide().subdivide()
    mesh.vertices = mesh.vertices + np.random.default_rng(0).normal(0, noise, mesh.vertices.shape)
    return mesh


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("ply", {}),
        ("ply", {"encoding": "ascii"}),
        ("obj", {}),
        ("off", {}),
        ("stl", {}),
        ("stl", {"file_type": "stl_ascii"}),
    ],
)
def test_creases_size_and_order_survive(dctv, suffix, options):
    cube().export(f"clean.{suffix}", **options)
    cube(0.01).export(f"noisy.{suffix}", **options)
    record = dctv(
        f"denoise noisy.{suffix} -o out.{suffix} --reference clean.{suffix} --json"
    ).record
    out, clean = load(f"out.{suffix}"), load(f"clean.{suffix}")
    angles = np.degrees(
        np.arccos(np.sum(out.face_normals * clean.face_normals, axis=1).clip(-1, 1))
    )
    assert record["normal_error"] == pytest.approx(angles.mean(), abs=0.01)
    assert record["normal_error"] < record["input_normal_error"] / 4
    assert record["sigma"] == pytest.approx(0.01, rel=0.2)
    assert np.array_equal(out.faces, clean.faces)
    assert out.volume == pytest.approx(1, rel=0.01)
    assert trimesh.load(f"out.{suffix}").is_watertight


def test_an_obj_keeps_all_but_its_positions_and_its_seam_stays_closed(dctv):
    grid = [(x, y, 0.1 * ((x * 7 + y * 3) % 5)) for y in range(5) for x in range(5)]
    lines = [
        "mtllib a.mtl",
        *(f"v {x} {y} {z}" for x, y, z in [*grid, grid[12]]),
        "vt 0.5 0.25",
        "usemtl red",
    ]
    lines += [
        f"f {a}/1 {a + 1}/1 {a + 6}/1 {a + 5}/1".replace("f 13/", "f -1/")
        for a in range(1, 20)
        if a % 5
    ]
    Path("in.obj").write_text("\n".join(lines))
    dctv("denoise in.obj -o out.obj --sigma 0.2")
    _, *out = Path("out.obj").read_text().splitlines()  # the first says what was done
    assert [line for line in out if line[:2] != "v "] == [
        line for line in lines if line[:2] != "v "
    ]
    assert out[13] == out[26] != lines[13]
    assert "texture coordinates" in dctv("denoise in.obj -o out.ply").err


@pytest.mark.parametrize("suffix", ["ply", "obj", "off", "stl", "xyz"])
def test_conversion(dctv, suffix):
    cube(0.01).export("in.ply")
    dctv(f"denoise in.ply -o out.{suffix} --weight 0")
    expected = (
        load("in.ply").triangles.reshape(-1, 3) if suffix == "stl" else load("in.ply").vertices
    )
    assert np.allclose(load(f"out.{suffix}").vertices, expected)


def test_colours_are_restored_without_moving_anything(dctv):
    mesh = cube()
    mesh.visual.vertex_colors = np.where(mesh.vertices > 0.1, 200, 60).astype(np.uint8)
    mesh.export("clean.ply")
    dctv("degrade clean.ply -o noisy.ply --signal colors --sigma 15 --seed 1")
    record = dctv(
        "denoise noisy.ply -o out.ply --signal colors --reference clean.ply --json"
    ).record
    assert record["psnr"] > record["input_psnr"] + 4
    assert np.array_equal(load("out.ply").vertices, load("clean.ply").vertices)


def test_a_point_cloud_far_from_the_origin(dctv):
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random((2000, 2)), rng.normal(0, 0.006, 2000)]) + np.array(
        [5e5, 5e6, 100]
    )
    np.savetxt("in.xyz", np.column_stack([points, np.arange(2000)]), "%.6f")
    dctv("denoise in.xyz -o out.xyz")
    out = np.loadtxt("out.xyz")
    assert rms(out[:, 2], 100) < 0.004
    assert rms(out[:, :2], points[:, :2]) < 0.01
    assert np.array_equal(out[:, 3], np.arange(2000))


def test_decompose_and_info(dctv):
    cube(0.01).export("in.off")
    dctv("decompose in.off -o parts/ --levels 3")
    assert np.allclose(sum(map(np.load, Path("parts").glob("*.npy"))), load("in.off").vertices)
    assert len(load("parts/preview_02.off").faces) == 3072
    facts = dctv("info in.off --json").record
    assert (facts["vertices"], facts["faces"], facts["edges"], facts["components"]) == (
        1538,
        3072,
        4608,
        1,
    )


def test_refusals(refused):
    for suffix in ("ply", "off", "stl"):
        data = cube().export(file_type=suffix)
        Path(f"cut.{suffix}").write_bytes(
            (data if isinstance(data, bytes) else data.encode())[:-500]
        )
        refused(f"denoise cut.{suffix} -o out.ply", "truncated", 1)
    Path("bad.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n")
    refused("denoise bad.obj -o out.obj", "face 0", 1)
    cube().export("in.ply")
    refused("denoise in.ply -o out.png", "a mesh", 1)
    refused("denoise in.ply -o out.ply --signal colors", "no vertex colours", 1)
    refused("denoise in.ply -o out.ply --max-nodes 100", "--max-nodes", 1)
    refused("denoise in.ply -o out.ply --model sltv", "wtv", 2)
    refused("zoom in.ply -o out.ply", "pictures", 2)
