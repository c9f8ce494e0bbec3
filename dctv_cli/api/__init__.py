"""The public functions.

Each docstring has the parameters that are the function's own; `public` adds the shared ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from dctv_cli.api.aliases import (  # isort: skip
    Axes, Bool, Boundary, Color, Fill, Floor, Graph, Int, Into, Map, Mask, Merge, Model, Noise,
    Gains, Norm, Pattern, Psf, Real, Sampling, Sigma, Sigmas, Solver, Spacing,
)  # fmt: skip
from dctv_cli.api.calling import call, call_with_operator, public
from dctv_cli.restoring.result import Result


@public
def denoise(
    values: ArrayLike, *,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    keep_missing: Bool = None, despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None, grain: Real = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None, signal: None = None,
) -> Result:  # fmt: skip
    """Remove noise from an image, a volume, a signal, or values on a graph.

    Parameters
    ----------
    values : array_like
        The noisy samples, of any real type. NaN and masked entries are missing.

    Returns
    -------
    Result
        Its `values` have the input's shape and units. `sigma` is the noise, and `plan` what ran.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> clean = np.kron(np.eye(2), np.full((24, 24), 100.0))
    >>> noisy = np.random.default_rng(0).normal(clean, 10)
    >>> result = dctv_cli.denoise(noisy)
    >>> print(round(result.sigma, -1), np.std(result.values - clean) < 5)
    10.0 True
    """
    return call("denoise", locals())


@public
def deblur(
    values: ArrayLike, *,
    psf: Psf = None, psf_size: Int = None, boundary: Boundary = None, max_psf: Int = None,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    keep_missing: Bool = None, despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None, eta: Real = None,
) -> Result:  # fmt: skip
    """Undo camera shake, defocus or any known blur.

    Parameters
    ----------
    values : array_like
        The blurred samples, of any real type. NaN and masked entries are missing.
    psf : str, array_like or list, default "auto"
        The point spread function: a kernel, which is scaled to sum to 1, or one of "gaussian:S",
        "box:N", "disk:R", "motion:LENGTH,ANGLE", "moffat:FWHM[,BETA]", "widefield:NA,NM[,INDEX]",
        "confocal:NA,NM[,INDEX]" and "none". "auto" estimates it from the image, and "points" from
        its stars or beads. A list, or an array with channels, has one for each channel.

    Returns
    -------
    Result
        Its `values` have the input's shape and units. `psf` is the kernel that was used or found.

    Examples
    --------
    >>> import numpy as np, scipy, dctv_cli
    >>> sharp = np.kron(np.eye(2), np.full((24, 24), 100.0))
    >>> blurred = np.random.default_rng(0).normal(scipy.ndimage.gaussian_filter(sharp, 1.5), 1)
    >>> result = dctv_cli.deblur(blurred, psf="gaussian:1.5")
    >>> print(np.std(result.values - sharp) < np.std(blurred - sharp) / 2)
    True
    """
    return call("deblur", locals())


@public
def fuse(
    views: Iterable[ArrayLike], *, align: Bool = None, merge: Merge = None, factor: Int = None,
    psf: Psf = None, psf_size: Int = None, boundary: Boundary = None, max_psf: Int = None,
    strength: Real = None, model: Model = None, sigma: Sigmas = None, noise: Noise = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None, eta: Real = None,
) -> Result:  # fmt: skip
    """Restore one scene from several views of it.

    Parameters
    ----------
    views : iterable of array_like
        Two or more arrays of one shape and scale. `axes` and `channel_axis` describe each of them.
    align : bool, default False
        Register each view with the first, and leave out what moved.
    merge : {"views", "exposures", "focus"}, default "views"
        What the arrays are. Exposures are fused for display if they are integers, and are merged
        into radiance if they are floats.
    factor : int, default 1
        Solve on a grid that is this many times finer.
    psf : str, array_like or list, default no blur
        The blur of all the views, or a list with one for each, in the forms that `deblur` takes.
    sigma : float, "auto" or list, default "auto"
        The noise's standard deviation in all the views, or in each. "auto" measures it.

    Returns
    -------
    Result
        Its `values` have the shape of a view, enlarged by `factor`.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> clean = np.kron(np.eye(2), np.full((24, 24), 100.0))
    >>> views = np.random.default_rng(0).normal(clean, 10, (4, 48, 48))
    >>> result = dctv_cli.fuse(views)
    >>> print(np.std(result.values - clean) < 4)
    True
    """
    return call("fuse", locals())


@public
def inpaint(
    values: ArrayLike, *, fill: Fill = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    psf: Psf = None, boundary: Boundary = None, max_psf: Int = None,
    despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None,
) -> Result:  # fmt: skip
    """Fill missing pixels, and leave the others as they are.

    Parameters
    ----------
    values : array_like
        The samples. Those that are NaN, masked, equal to `nodata` or marked by `mask` are missing.
    fill : {"smooth", "texture"}, default "smooth"
        Fill wide holes smoothly, or with texture from the rest of the image.
    sigma : float or "auto", default 0
        The noise's standard deviation, or "auto" to measure it. 0 keeps the data exact. With
        `weight`, `radius`, `sigma_map` or noise that is not Gaussian, the default is "auto".

    Returns
    -------
    Result
        Its `values` have the input's shape and units. `missing` counts what was filled.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> ramp = np.add.outer(np.arange(32.0), np.arange(32.0))
    >>> ramp[9:12, 9:12] = np.nan
    >>> result = dctv_cli.inpaint(ramp)
    >>> print(result.missing, round(result.values[10, 10]))
    9 20
    """
    return call("inpaint", locals())


@public
def zoom(
    values: ArrayLike, *, factor: Real = None, sampling: Sampling = None,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    psf: Psf = None, boundary: Boundary = None, max_psf: Int = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None,
) -> Result:  # fmt: skip
    """Enlarge an image, keeping its edges sharp.

    Parameters
    ----------
    values : array_like
        The small image, of any real type. NaN and masked entries are missing.
    factor : float, default 2
        How many times larger, from 1 to 64. A volume keeps its number of planes.
    sigma : float or "auto", default 0
        The noise's standard deviation, or "auto" to measure it. 0 keeps the data exact. With
        `weight`, `radius`, `sigma_map` or noise that is not Gaussian, the default is "auto".

    Returns
    -------
    Result
        Its `values` are the enlarged image, in the input's units.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> small = np.random.default_rng(0).random((3, 16, 20))
    >>> dctv_cli.zoom(small, factor=2, channel_axis=0).values.shape
    (3, 32, 40)
    """
    return call("zoom", locals())


@public
def demosaic(
    values: ArrayLike, *, pattern: Pattern = None,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    psf: Psf = None, boundary: Boundary = None, max_psf: Int = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    despeckle: Bool = None, gain: Map = None, sigma_map: Map = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None, grain: Real = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    reference: Map = None, peak: Real = None,
) -> Result:  # fmt: skip
    """Make a colour image from a Bayer mosaic.

    Parameters
    ----------
    values : array_like
        The mosaic, with one sample at each pixel. NaN and masked entries are missing.
    pattern : {"RGGB", "BGGR", "GRBG", "GBRG"}, no default
        The colours of the top-left 2x2 pixels, row by row. It must be given. The 36 letters of an
        X-Trans sensor are taken too.
    sigma : float or "auto", default 0
        The noise's standard deviation, or "auto" to measure it. 0 keeps the data exact. With
        `weight`, `radius`, `sigma_map` or noise that is not Gaussian, the default is "auto".
    reach : int, default 2
        The model "sltv" compares gradients up to this many pixels apart.
    channel_axis : int, default -1
        Where the result has its new axis of colour, as do `reference`, `guide` and a PSF that has
        channels.

    Returns
    -------
    Result
        Its `values` are RGB, in the input's units.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> mosaic = np.tile([[200, 120], [120, 40]], (12, 12))
    >>> dctv_cli.demosaic(mosaic, pattern="RGGB").values[5, 5].round().tolist()
    [200.0, 120.0, 40.0]
    """
    return call("demosaic", locals())


@public
def decompose(
    values: ArrayLike, *, into: Into = None, levels: Int = None, texture_norm: Norm = None,
    gains: Gains = None, strength: Real = None, model: Model = None, sigma: Sigma = None,
    weight: Real = None, radius: Real = None, factor: Int = None, sampling: Sampling = None,
    psf: Psf = None, boundary: Boundary = None, max_psf: Int = None,
    mask: Mask = None, invert_mask: Bool = None, nodata: Real = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None, alpha: Bool = None,
    signal: None = None,
) -> Result:  # fmt: skip
    """Split an image into layers of scale, or into a cartoon and a texture.

    Parameters
    ----------
    values : array_like
        The image. `axes` and `channel_axis` describe it, and each of its parts.
    into : {"layers", "texture"}, default "layers"
        Layers from coarse to fine and a residual, or a cartoon and a texture.
    levels : int, default 6, or down to the noise if `sigma` is given
        The number of layers.
    gains : sequence of float, default none
        One for each part, the residual last. `values` is then the sum of the parts, each times its
        gain, and `levels` follows from their number.
    texture_norm : {1, 2, "inf"}, default 2
        The negative norm that bounds the texture. "inf" is Meyer's G-norm.
    strength : float, default 1
        Multiply the automatic `weight` or `radius` by this.
    model : {"auto", "dctv", "tv", "atv", "wtv", "sltv", "tgv"}, default "auto"
        The prior. "auto" is "wtv" for layers, and "tv" for a texture.
    sigma : float or "auto", default no noise
        Stop adding layers when what is left is noise of this standard deviation.
    weight : float, default a quarter of the image's G-norm
        The scale of the first layer.
    radius : float, default from the image
        The bound on the texture's negative norm.
    factor : int, default 1
        With ``into="texture"``, make the cartoon this many times larger.
    psf : str, array_like or list, default no blur
        With ``into="texture"``, a blur to undo in the cartoon, in any form that `deblur` takes.
    neighbors : int, default 10
        The neighbours of each pixel in the nonlocal graph.
    guide : array_like, default the input
        The image that weights and the nonlocal graph are computed from.

    Returns
    -------
    Result
        Its `parts` map names to arrays, which add up to the input unless `psf` or `factor` is
        given. `values` has the same parts along a new first axis.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> image = np.random.default_rng(0).normal(np.kron(np.eye(2), np.full((16, 16), 100)), 5)
    >>> parts = dctv_cli.decompose(image, levels=2).parts
    >>> list(parts), np.allclose(sum(parts.values()), image)
    (['layer_00', 'layer_01', 'residual'], True)
    """
    return call("decompose", locals())


@public
def reconstruct(
    data: ArrayLike, operator: Any, shape: Sequence[int] | int | None = None, *,
    strength: Real = None, model: Model = None, sigma: Sigma = None, noise: Noise = None,
    weight: Real = None, constrained: Bool = None, radius: Real = None, floor: Floor = None,
    graph: Graph = None, neighbors: Int = None, patch_size: Int = None, window: Int = None,
    color: Color = None, luma_weight: Real = None, norm: Norm = None, reach: Int = None,
    chi: Real = None, epsilon: Real = None, guide: Map = None, node_weights: Map = None,
    learned: Bool = None, prior_image: Map = None,
    solver: Solver = None, tol: Real = None, max_iter: Int = None, threads: Int = None,
    channel_axis: Int = None, axes: Axes = None, spacing: Spacing = None,
    reference: Map = None, peak: Real = None,
) -> Result:  # fmt: skip
    """Recover a real image, volume or signal from linear measurements of it.

    Parameters
    ----------
    data : array_like
        The measurements, real or complex, in any shape. NaN and masked entries are missing.
    operator : LinearOperator, array or sparse matrix
        H, as anything that `scipy.sparse.linalg.aslinearoperator` accepts. It acts on the flattened
        unknown. Its norm is estimated, and it is refused if its adjoint is wrong.
    shape : tuple of int, default the operator's `dims`, or else that of a signal
        The shape of the unknown.
    model : {"auto", "dctv", "tv", "atv", "wtv", "sltv", "tgv", "patch", "learned"}, default "auto"
        The prior. "auto" is "tv", or with no weight or constraint "learned" if that predicts
        held-out samples better.
    sigma : float or "auto", default "auto"
        The noise's standard deviation, in each of the real and imaginary parts. It sets the radius
        of `constrained`, and bounds the choice of a weight. 0 keeps the data exact.
    weight : float, default the one that predicts held-out samples best
        Minimise exactly ``|Hx - data|^2 / 2 + weight * R(x)``.
    floor : float or "none", default "none"
        The result is nowhere below this.

    Returns
    -------
    Result
        Its `values` have that `shape`, and its `residual` the shape of the data.

    Examples
    --------
    >>> import numpy as np, dctv_cli
    >>> steps = np.repeat([0.0, 3.0, 1.0], 30)
    >>> matrix = np.random.default_rng(0).normal(size=(30, 90))
    >>> result = dctv_cli.reconstruct(matrix @ steps, matrix, weight=0.1)
    >>> print(np.abs(result.values - steps).max() < 0.1)
    True
    """
    return call_with_operator(locals())
