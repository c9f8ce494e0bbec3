"""From the views of `fuse` to the scene that is solved: merged where their blurs are alike."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dctv_cli import budget
from dctv_cli.errors import InputError, note
from dctv_cli.estimates.blur import kernels, views
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.kernels import Array
from dctv_cli.operators.warp import Warp
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.measurement import measure
from dctv_cli.restoring.method import Method
from dctv_cli.restoring.result import described_noise
from dctv_cli.restoring.scene import Scene
from dctv_cli.restoring.statement import Statement, Weights
from dctv_cli.restoring.tiles.memory import least
from dctv_cli.tasks.fuse import memory, merging
from dctv_cli.tasks.fuse.burst import CONSULTED, Burst, View

_MOST_SAMPLES = 2**28  # of a view that is held in memory
_LEAST_SIDE, _WIDEST = 24, 41
_ROUNDING = 0.5  # grey levels, that interpolation adds to the noise


def is_burst(scene: Scene, s: Settings) -> bool:
    """Whether its views can be taken one at a time. Any others are solved together."""
    space = scene.layout.space
    flat = len(space) == 2 and min(space) >= _LEAST_SIDE and "T" not in scene.layout.axes
    plain = not (scene.graph or scene.maps.keys() & {"gain", "sigma_map"})
    if not (flat and plain and math.prod(scene.result.shape) <= _MOST_SAMPLES):
        if s.is_blind:
            raise InputError(f"--psf auto needs flat views of {_LEAST_SIDE} pixels or more")
        return False
    return s.align or s.is_blind or _merges(scene, s)


def staged(scene: Scene, method: Method, s: Settings) -> tuple[Scene, dict[str, Any]]:
    fidelity = replace(
        method.fidelity, sigmas=tuple(each or "auto" for each in method.fidelity.sigmas)
    )
    measurement = measure(scene.frames[0], replace(fidelity, weight=None, radius=None))
    units, psfs = measurement.ranges.units, scene.camera.psfs
    finer = s.align and s.factor > 1
    burst = Burst(
        scene, measurement, fidelity, s.align, bool(s.despeckle), flows=not (finer or s.is_blind),
        blur_differs=s.is_blind or not _alike(psfs), aliased=finer,
    )  # fmt: skip
    statement = Statement(scene.camera, method.regulariser, fidelity, measurement, Weights())
    _state_need(scene, s, burst.is_sky)
    found: dict[str, Any] = {}
    with phase(0, 0.5):
        if finer and (s.is_blind or not _alike(psfs)):
            raise InputError("--factor with --align needs the same known blur in every view")
        if finer or _merges(scene, s):
            merged = (
                merging.finer(burst.views(), s.whole_factor)
                if finer
                else merging.mean(burst.views())
            )
            sigma = measurement.sigmas[0] / math.sqrt(np.quantile(merged.precision, 0.75) or 1)
            psf = _with_pixel(psfs[0], s.whole_factor if finer else 1)
            scene = merging.as_scene(merged, scene, units)
            if psf.size > 1:
                scene = replace(scene, camera=replace(scene.camera, psfs=[psf], direct=False))
            known = math.hypot(sigma, _ROUNDING * finer) / units.scale
            scene = replace(scene, sigmas=(known if finer or "auto" not in s.sigma else "auto",))
            found["noise"] = {"kind": fidelity.law.kind(measurement), **described_noise(statement)}
            found["sigma"] = found["noise"]["sigma"]
        else:
            scene = _apart(scene, list(burst.views()), burst, s)
    budget.holds(sum(np.asarray(view).nbytes for view in scene.views))
    budget.release()
    if s.despeckle:
        found["specks"] = burst.specks
    if s.align:
        found |= {
            "alignment": burst.facts,
            "shifts": [_shift(each, burst.scene) for each in burst.facts],
        }
    return scene, found


def _state_need(scene: Scene, s: Settings, is_sky: bool) -> None:
    count, pixels = len(scene.views), math.prod(scene.layout.space)
    is_merged = (s.align and s.factor > 1) or _merges(scene, s)
    waiting = CONSULTED * is_sky if is_merged else count
    budget.expects(*least(scene))
    budget.needs(memory.burst(pixels, scene.channels, count, s, waiting), memory.MERGING)


def _merges(scene: Scene, s: Settings) -> bool:
    """A stated problem has a term for each view, and so has any loss but the sum of squares."""
    is_free = not (s.stated or s.constrained or s.exact or s.is_blind or s.eta) and s.factor == 1
    return is_free and s.law.settled(stated=False).quadratic and _alike(scene.camera.psfs)


def _alike(psfs: Any) -> bool:
    return all(np.array_equal(psf, psfs[0]) for psf in psfs)


def _with_pixel(psf: Array, factor: int) -> Array:
    """An even box is centred half a step off, as `merging.finer` expects."""
    pixel = np.full((factor, factor), factor**-2.0)
    odd = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape])
    return psf if factor == 1 else scipy.signal.convolve2d(odd, pixel)


def _apart(scene: Scene, each: list[View], burst: Burst, s: Settings) -> Scene:
    units = burst.measurement.ranges.units
    camera = replace(scene.camera, psfs=[scene.camera.psfs[view.number] for view in each])
    if s.is_blind:
        psfs, doubt = _blurs(each, burst, s.psf_size)
        camera = replace(camera, psfs=psfs, doubt=doubt)
    stored = [merging.stored(v.values, v.used, scene, scene.layout, units) for v in each]
    given = burst.fidelity.sigmas if 0 not in s.sigma else s.sigma * len(scene.views)
    sigmas = tuple(
        given[v.number] if given[v.number] == "auto" else given[v.number] * v.frame.gain
        for v in each
    )
    maps = {name: value for name, value in scene.maps.items() if name != "mask"}
    return replace(
        scene, views=stored, camera=camera, sigmas=sigmas, maps=maps, invert_mask=False,
        holes_in_alpha=False,
    )  # fmt: skip


def _blurs(each: list[View], burst: Burst, widest: int | None) -> tuple[list[Array], float]:
    bottom, top = burst.measurement.ranges.usual
    sigmas = np.divide(
        burst.measurement.sigmas, (top - bottom or 1) * math.sqrt(len(each[0].values))
    )
    pictures = [
        Windows((v.values.mean(axis=0) - bottom) / (top - bottom or 1), ~v.used, sigmas[v.number])
        for v in each
    ]
    side = min(widest or _WIDEST, min(each[0].used.shape) // 3) | 1
    found, doubt = views.find(pictures, side)
    extents = (str(kernels.extent(kernel > 0.05 * kernel.max())) for kernel in found)
    note(f"found blurs over {', '.join(extents)} pixels")
    return [kernel.astype(float) / kernel.sum(dtype=float) for kernel in found], doubt


def _shift(facts: dict[str, Any], scene: Scene) -> list[float]:
    """That was applied at the centre."""
    if facts["transform"] is None:
        return [0.0, 0.0]
    centre = (np.array(scene.layout.space) - 1) / 2
    return (centre - Warp(np.array(facts["transform"])).at(*centre)).tolist()
