"""The text that the docstrings of the public functions share."""

import inspect
import re
from collections.abc import Iterable

_PARAMETERS = """\
strength : float, default 1
    Smooth this many times as much as the automatic choice.
model : {"auto", "dctv", "tv", "atv", "wtv", "sltv", "tgv", "patch", "learned"}, default "auto"
    The prior: a variational model, the patch filter, or the networks that ship with dctv.
learned : bool, default True
    Let "auto" choose the networks where they do better.
prior_image : array_like, default zero
    Charge ``R(x - prior_image)`` instead of ``R(x)``, to hold another tool's result to the data.
grain : float, default 0
    Put back this share, from 0 to 1, of the noise that was removed from luminance.
sigma : float or "auto", default "auto"
    The noise's standard deviation, in the input's units. "auto" measures it.
noise : {"auto", "gaussian", "impulse", "uniform", "poisson"}, default "auto"
    The noise model.
despeckle : bool, default False
    Treat hot and dead pixels and cosmic rays as missing.
psf : str, array_like or list, default no blur
    A blur to undo as well, in any form that `deblur` takes.
psf_size : int, default from the image
    The widest blur that ``psf="auto"`` looks for, in pixels.
boundary : {"unknown", "reflect", "periodic"}, default "unknown"
    What lies beyond the frame. "periodic" makes a result that tiles.
max_psf : int, default 100000000
    Refuse a PSF of more values than this.
eta : float, default 0
    Add ``eta / 2`` times the squared part of x that the blur erases.
sampling : {"area", "point"}, default "area"
    Whether a sample is the mean of its block of pixels, or the first of them.
mask : array_like or str, default no mask
    Non-zero where pixels are missing. "alpha" marks the transparent pixels. "auto" finds dust and
    scratches, and "auto:K" is K times as eager.
invert_mask : bool, default False
    Zero in `mask` marks the missing pixels instead.
nodata : float, default only NaN
    A value that marks missing pixels, as NaN does.
keep_missing : bool, default False
    Leave missing pixels as they came, instead of filling them.
gain : array_like, default 1
    A known factor for each pixel, such as vignetting.
sigma_map : array_like, default uniform
    The noise's standard deviation at each pixel.
weight : float, default from the noise
    Minimise exactly ``|Hx - f|^2 / 2 + weight * R(x)``, in the input's units. H is the forward
    model, f the input and R the prior.
constrained : bool, default False
    Minimise ``R(x)`` subject to ``|Hx - f| <= radius`` instead.
radius : float, default from the noise
    That bound, in the norm that `noise` implies. It implies `constrained`.
floor : float, "auto" or "none", default "auto" in automatic deblurring, else "none"
    The result is nowhere below this. "auto" is the background, or 0.
graph : {"grid4", "grid8", "nonlocal"} or SciPy sparse matrix, default "grid4"
    Which samples are neighbours. A matrix holds the weights of the edges, and has a row for each
    row of the input, or for each pixel.
neighbors : int, default 6
    The neighbours of each pixel in the nonlocal graph.
patch_size : int, default 5
    The side of the patches that the nonlocal graph compares. It is odd.
window : int, default 21
    The side of the window in which it looks for them. It is odd.
color : {"lumachroma", "coupled", "separate"}, default "lumachroma" for RGB, else "separate"
    How channels share their edges.
luma_weight : float, default from 0.4 to 0.625, or measured
    The weight of luminance against chrominance.
norm : {1, 2, "inf"}, default 2
    The norm that bounds the flow at each node, in the model "dctv".
chi : float, default 0.04
    How fast weights fall with the gradient of `guide`, per 1/255 of its span.
epsilon : float, default 0.35
    The least of those weights.
guide : array_like, default a pilot estimate
    The image that weights and the nonlocal graph are computed from.
node_weights : array_like, default from `guide`
    The bound on the flow at each node, in the model "dctv".
reach : int, default 1
    The model "sltv" compares gradients up to this many pixels apart.
solver : str, default "auto"
    "ppxa", "msfbf", "primal-dual", "admm", "admm-secular", "fista", "gradient" or "chambolle".
    Naming one asks for the model's minimiser, with no automatic steps.
tol : float, default within about a thousandth of the input's span
    Stop at this relative duality gap.
max_iter : int, default 10000
    Stop after this many iterations, with a `ConvergenceWarning`.
reference : array_like, default no scores
    The true image. It adds `snr`, `psnr` and `ssim` to the result, and changes nothing else.
peak : float, default the range of an integer `reference`, or the span of a float one
    The peak of PSNR.
channel_axis : int, default a last axis of up to 4, if there are 3 axes or more
    The axis of the channels, in the input and the result, and in any map, reference or PSF that
    has channels. Three channels are RGB.
axes : str, default from the shape
    A letter for each axis, such as "TYXC". Z, Y and X are space, C is channels, and T is time:
    only an automatic `denoise` shares between frames. With `channel_axis`, the C may be left out.
spacing : sequence of float, default equal
    The size of a voxel along each axis of space; in µm for the PSF of a microscope.
alpha : bool, default False
    The last channel is opacity.
threads : int, default every core
    The number of threads. It does not change the result.
signal : None, default None
    Reserved for meshes, which this function does not take.
"""

_ERRORS = """\
Raises
------
OptionError
    A keyword, or a combination of them, makes no sense.
InputError
    An array cannot be used as it is.
SolverError
    The iteration diverged.

Notes
-----
None, for any keyword, means that it is not given: the default above applies.
"""


def completed(docstring: str, names: Iterable[str]) -> str:
    """A docstring with the shared text, and an entry for each name, in the order of the names."""
    summary, own, returns, examples = re.split(
        r"(?:Parameters|Returns|Examples)\n-+\n", inspect.cleandoc(docstring)
    )
    entries = _entries(_PARAMETERS) | _entries(own)
    parameters = "".join(entries[name] for name in names)
    return (
        f"{summary}Parameters\n----------\n{parameters}\nReturns\n-------\n{returns}"
        f"{_ERRORS}\nExamples\n--------\n{examples}\n"
    )


def _entries(text: str) -> dict[str, str]:
    return {match[1]: match[0] for match in re.finditer(r"(?m)^(\w+) : .*\n(?: .*\n)+", text)}
