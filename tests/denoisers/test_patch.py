import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.denoisers.patch_groups import Grouping, Groups
from tests.pictures import astronaut, blocks, camera, noisy, psnr


def twin(values, guide, sigma, side, members, stride, radius):
    """NL-Ridge, patch by patch, as docs/mathematics.md states it."""
    pilot, last = values if guide is None else guide, np.subtract(values.shape, side)
    sums, weights, eye = np.zeros(values.shape), np.zeros(values.shape), np.eye(members)

    def at(corner):
        return tuple(slice(start, start + side) for start in corner)

    for y in {*range(0, last[0], stride), last[0]}:
        for x in {*range(0, last[1], stride), last[1]}:
            near = [c for c in np.ndindex(*last + 1) if max(abs(c[0] - y), abs(c[1] - x)) <= radius]
            group = sorted(near, key=lambda c: np.square(pilot[at(c)] - pilot[at((y, x))]).sum())[
                :members
            ]
            own, seen = (np.array([each[at(c)].ravel() for c in group]) for each in (values, pilot))
            gram, noise = (seen - seen.mean(0)) @ (seen - seen.mean(0)).T, side**2 * sigma**2
            a = gram @ np.linalg.inv(gram + noise * eye)
            if guide is None:
                a = eye - 1.25 * noise * np.linalg.inv(gram + 0.25 * noise * eye)
            mixing = a @ (eye - 1 / members) + 1 / members
            for corner, row in zip(group, mixing, strict=True):
                trust = np.clip(1 / (row @ row), 1, members)
                sums[at(corner)] += trust * (row @ own).reshape(side, side)
                weights[at(corner)] += trust
    return sums / weights


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("grouping", [Grouping(5, 7, 3, 4), Grouping(4, 18, 4, 6)])
def test_the_filter_is_its_formula(grouping, guided):
    values, guide = blocks(19, 22), blocks(19, 22, seed=1, sigma=4) if guided else None
    groups = Groups((guide if guided else values)[None], grouping)
    ours = groups.filter(values[None], guide[None] if guided else None, 12.0)[0]
    assert ours == pytest.approx(twin(values, guide, 12, *grouping), abs=0.02)


def test_it_beats_the_variational_default_in_each_task():
    clean, colour = camera(96, 96), astronaut(64, 64)
    bayer = np.take_along_axis(colour, np.tile([[0, 1], [1, 2]], (32, 32))[..., None], 2)[..., 0]
    cases = [
        (dctv_cli.denoise, noisy(clean, 25), clean, {}),
        (dctv_cli.denoise, noisy(colour, 25), colour, {}),
        (
            dctv_cli.deblur,
            noisy(scipy.ndimage.uniform_filter(clean, 5), 3),
            clean,
            {"psf": "box:5", "boundary": "reflect"},
        ),
        (dctv_cli.inpaint, clean, clean, {"mask": np.random.default_rng(0).random((96, 96)) < 0.5}),
        (dctv_cli.zoom, clean.reshape(48, 2, 48, 2).mean((1, 3)), clean, {}),
        (dctv_cli.demosaic, bayer, colour, {"pattern": "RGGB"}),
    ]
    for task, values, truth, options in cases:
        usual, patch = (
            psnr(task(values, model=model, learned=False, **options).values, truth)
            for model in ("auto", "patch")
        )
        assert patch > usual + 0.1, task.__name__
