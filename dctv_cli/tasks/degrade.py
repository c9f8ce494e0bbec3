"""Spoil a picture on purpose: blur, sampling, gain, mosaic, noise and holes, in that order."""

from __future__ import annotations

from dataclasses import replace

from dctv_cli.errors import InputError
from dctv_cli.imports import deferred
from dctv_cli.options.declaration import Group
from dctv_cli.options.rules import NEEDS_FACTOR, Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.task import Product, Task

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates.smoothing import fill
    from dctv_cli.kernels import Array
    from dctv_cli.layout import Layout, Planes, Source, describe, whole
    from dctv_cli.operators.blur import make_blur
    from dctv_cli.operators.sampling import Sampling, bayer_mask
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.tasks import assembly
    from dctv_cli.tasks.psfs import with_psfs


class Degrade(Task):
    name = "degrade"
    summary = "Blur, subsample or add noise to a picture, to make a test."
    examples = (
        "clean.png -o test.png --psf box:5 --sigma 10 --seed 1",
        "clean.png -o test.png --noise impulse --share 0.3",
    )
    product = Product.TEST
    groups = Task.groups | Group.WRITING | Group.BLURRING
    common = "output psf sigma noise factor pattern drop seed"
    options = (
        "factor sampling pattern gain noise sigma_map share photons drop seed signal depth quality"
    )
    help = {"sigma": "Add noise of this standard deviation, in the file's values."}
    rules = (
        NEEDS_FACTOR,
        Rule("sigma", lambda s: "auto" in s.sigma, "must be a number here"),
        Rule(
            "noise",
            lambda s: s.law.additive and not s.sigma and s.sigma_map is None,
            "needs --sigma, to say how much",
            "sigma",
        ),
    )
    mesh_signals = "positions", "colors"


def spoil(
    clean: Source, s: Settings, white: float | None = None, stored: np.dtype | None = None
) -> tuple[Array, Layout]:
    """Floats, in the input's units. Missing pixels become NaN, or 0 if the input held integers.

    `stored` is the file's type, where its integers were made floats to hold NaN.
    """
    # Masks and maps describe the sensor, so they are checked against what the optics deliver.
    sharp = replace(s, psf=(), factor=1)
    scene = assembly.scene(Degrade(), [clean], replace(sharp, mask=None, gain=None, sigma_map=None))
    seen = _through_optics(scene, s)
    sharp = replace(sharp, axes=seen.layout.axes, alpha=scene.alpha)
    chance, limits = np.random.default_rng(s.seed), _limits(scene.views[0], white, stored)
    for frame in assembly.scene(Degrade(), [seen.source], sharp).frames:
        excerpt = frame.whole()
        values = excerpt.views[0] if excerpt.gain is None else excerpt.views[0] * excerpt.gain
        sigma = (s.sigma or [0.0])[0] if excerpt.sigma_map is None else excerpt.sigma_map
        values = s.law.draw(values, sigma, limits, chance)
        missing = chance.random(values.shape[1:]) < s.drop if s.drop else np.False_
        missing = missing if excerpt.known is None else missing | ~excerpt.known[0]
        values = np.where(missing, np.nan if scene.views[0].dtype.kind == "f" else 0, values)
        replace(seen, frame=frame.index, channels=slice(0, len(values))).fill(values)
    return seen.source.astype(scene.result_dtype), seen.layout


def _through_optics(scene: Scene, s: Settings) -> Planes:
    factors = [1 if axis == "Z" else s.whole_factor for axis in scene.layout.space_axes]
    space = [length // factor for length, factor in zip(scene.layout.space, factors, strict=True)]
    if not all(space):
        raise InputError(
            f"the image ({describe(scene.layout.space)}) is smaller than --factor {s.factor}"
        )
    if s.pattern and (scene.channels != 3 or len(space) < 2):
        raise InputError(f"--pattern needs a picture with 3 channels, not {scene.channels}")
    psfs = with_psfs(scene, s, as_given=True).camera.kernels
    # What lay beyond the frame is not known here either, and a mirror is the best stand-in.
    boundary = "periodic" if s.boundary == "periodic" else "reflect"
    blur = make_blur(psfs, boundary, scene.layout.space, np.dtype(np.float64))
    sampling = Sampling(None, tuple(factors), s.sampling == "area")
    whole_blocks: tuple = (
        ...,
        *(slice(n * factor) for n, factor in zip(space, factors, strict=True)),
    )

    layout = scene.layout.resized(space, (1 if s.pattern else scene.channels) + scene.alpha)
    if s.pattern and not scene.alpha:
        kept = [(axis, n) for axis, n in zip(layout.axes, layout.shape, strict=True) if axis != "C"]
        layout = Layout("".join(axis for axis, _ in kept), tuple(n for _, n in kept))
    seen = Planes(np.empty(layout.shape), layout, (), slice(None))
    for frame in layout.frames:
        values = (
            Planes(scene.views[0], scene.layout, frame, slice(None))
            .read(whole(scene.layout.space))
            .astype(float)
        )
        colours, alpha = values[: scene.channels], values[scene.channels :]
        known = np.isfinite(colours)
        if not psfs or known.all():
            colours = blur.apply(colours)[0]
        elif s.keep_missing:  # the file's no data stays where it is
            filled = fill(np.where(known, colours, 0), known)
            colours = np.where(known, blur.apply(filled)[0], np.nan)
        else:
            raise InputError("a blur would spread the NaN in this image; inpaint it first")
        colours = sampling.apply(colours[whole_blocks])
        if s.pattern:
            colours = (colours * bayer_mask(s.pattern, colours.shape[1:])).sum(
                axis=0, keepdims=True
            )
        values = np.concatenate([colours, sampling.apply(alpha[whole_blocks])])
        replace(seen, frame=frame).fill(values)
    return seen


def _limits(clean: Source, white: float | None, stored: np.dtype | None) -> tuple[float, float]:
    """Black and white: the ends of an integer type, or the span of floats."""
    dtype = clean.dtype if stored is None else stored
    if dtype.kind in "ui":
        return np.iinfo(dtype).min, white or np.iinfo(dtype).max
    finite = np.asarray(clean)[np.isfinite(clean)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
