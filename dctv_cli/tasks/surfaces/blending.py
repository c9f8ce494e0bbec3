"""The default for a mesh: a blend of normal filtering, for creases, and Wiener-filtered bands.

The share of each minimises a local SURE, as the weight in `estimates.risk` does a global one.
"""

from dataclasses import replace

import numpy as np

from dctv_cli.graphs.surface import Surface
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.surfaces.bands import Bands
from dctv_cli.tasks.surfaces.normals import denoise_normals, measure_noise, oriented

_NUDGE = 0.3  # the size of SURE's perturbation, in sigmas of the noise
_WINDOW = 150  # steps of diffusion that average SURE; with fewer it is too noisy
_FOR_NORMALS = 1.3  # on SURE's divergence term, since noise tilts a face more than it moves it
_DECISIVE = 1.3  # sharpens the choice, since a flat face shows even a little of the smooth result
_OVERALL = 2  # favours creases everywhere in a mesh that is mostly creased
_CORRELATED = 1.5  # white noise reads up to this much higher in coarser bands
_FEWEST_POINTS = 30


def is_free(s: Settings) -> bool:
    """Whether the options leave open how a surface is denoised."""
    return s.named_noise.quadratic and not (s.asks_for_the_minimiser or s.exact)


def denoise_mesh(mesh: Surface, s: Settings) -> Result:
    """Denoise a welded mesh. The result's values are its new positions."""
    if not is_free(s) or len(mesh.positions) < _FEWEST_POINTS:
        return denoise_normals(mesh, s)
    bands = Bands(oriented(mesh))
    sigma = bands.noise() if "auto" in s.sigma else s.sigma[0]
    if "auto" in s.sigma and (shared := bands.correlated_noise()) > _CORRELATED * sigma:
        sigma, s = shared, replace(s, sigma=(shared,))
    nudge = _NUDGE * sigma
    s = replace(s, sigma=(measure_noise(mesh),)) if "auto" in s.sigma else s  # for both solves
    with phase(0, 0.5):
        result = denoise_normals(mesh, s)
    if not (result.solver and nudge):
        return result
    with phase(0.5, 1):
        nudged = denoise_normals(replace(mesh, positions=mesh.positions + nudge * bands.draw), s)
    smooth, response = bands.smoothed(s.strength * sigma)
    further = result.values - smooth
    following = bands.across((nudged.values - result.values) / nudge - response)
    gain = bands.across(further) * bands.across(mesh.positions - smooth)
    crowding = bands.crowding(sigma)
    price = _FOR_NORMALS * np.maximum(crowding / np.median(crowding), 1) * (s.strength * sigma) ** 2
    gain -= price * following * bands.across(bands.draw)
    gain, cost = bands.around(np.c_[gain, bands.across(further) ** 2], _WINDOW).T
    lead = gain / (cost + 1e-300) - 0.5  # above 0 where the creased result is the better one
    overall = max(lead.clip(-0.5, 0.5).mean(), 0)
    share = np.clip(0.5 + _DECISIVE * lead + _OVERALL * overall, 0, 1)
    noise = result.noise | {"sigma": sigma}
    return replace(result, values=smooth + share[:, None] * further, sigma=sigma, noise=noise)
