"""The public functions. Their keywords are the command line's options, with arrays for files."""

import inspect
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from dctv_cli.errors import InputError
from dctv_cli.kernels import threads
from dctv_cli.kernels.compiler import working_clock
from dctv_cli.options.declaration import options_of
from dctv_cli.options.rules import settle
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.alignment import aligned
from dctv_cli.tasks.decomposition import decompose_scene
from dctv_cli.tasks.frames import restore_scene
from dctv_cli.tasks.result import Result
from dctv_cli.tasks.scene import Scene
from dctv_cli.tasks.scoring import score

Function = TypeVar("Function", bound=Callable[..., Result])


def _listing_options(function: Function) -> Function:
    """Show the options in the function's signature and help."""
    options = options_of(Settings, function.__name__).values()
    signature = inspect.signature(function)
    first = next(iter(signature.parameters.values()))
    keywords = [
        inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for each in options
    ]
    function.__signature__ = signature.replace(parameters=[first, *keywords])  # type: ignore[attr-defined]
    lines = (f"{each.name}: {each.help_for(function.__name__)}" for each in options)
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
    return function


@_listing_options
def denoise(values: ArrayLike, **options: Any) -> Result:
    """Remove noise from a picture, a volume, a signal, or values on a graph."""
    return run([values], settle("denoise", options))


@_listing_options
def deblur(values: ArrayLike, **options: Any) -> Result:
    """Undo the blur `psf`."""
    return run([values], settle("deblur", options))


@_listing_options
def fuse(views: Sequence[ArrayLike], **options: Any) -> Result:
    """Restore one scene from several views; `psf` and `sigma` are lists with an entry for each."""
    return run(list(views), settle("fuse", options))


@_listing_options
def inpaint(values: ArrayLike, **options: Any) -> Result:
    """Fill the pixels that `mask`, NaN or `nodata` mark as missing."""
    return run([values], settle("inpaint", options))


@_listing_options
def zoom(values: ArrayLike, **options: Any) -> Result:
    """Enlarge by `factor`, keeping edges sharp."""
    return run([values], settle("zoom", options))


@_listing_options
def demosaic(values: ArrayLike, **options: Any) -> Result:
    """Recover red, green and blue, along a new last axis, from a Bayer mosaic."""
    return run([values], settle("demosaic", options))


@_listing_options
def decompose(values: ArrayLike, **options: Any) -> Result:
    """Split into layers from coarse to fine, or into a cartoon and a texture."""
    return run([values], settle("decompose", options))


def run(
    views: Sequence[Any], settings: Settings, solve: Callable[[Scene], Result] | None = None
) -> Result:
    """`solve` stands in for solving the scene whole and in memory."""
    if settings.command == "fuse" and len(views) < 2:
        raise InputError(f"fuse needs at least two views, not {len(views)}; deblur restores one")
    started, working = time.perf_counter(), working_clock()
    with threads.limited_to(settings.threads):
        scene, shifts = Scene(views, settings), None
        if settings.align:
            scene, shifts = aligned(scene)
        result = (solve or (decompose_scene if settings.command == "decompose" else restore_scene))(
            scene
        )
    result.shifts, result.solve_seconds = shifts, working_clock() - working
    if settings.reference is not None:
        vars(result).update(score(scene, settings.reference, result.values))
    result.seconds = time.perf_counter() - started
    return result
