"""`--psf widefield` and `confocal`: PSFs from the optics in the option, or in the file."""

import math

from dctv_cli.errors import InputError, note, warn
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.operators import optics
from dctv_cli.operators.optics import Channel, Lens
from dctv_cli.options.kinds import Shape
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.psfs.measured import largest_psf, voxel_of

_AIR, _WATER, _OIL = 1.0, 1.333, 1.515
_MOST_IN_AIR, _MOST_IN_WATER = 0.96, 1.27  # the largest numerical apertures
_LIGHT = 200, 2000  # the range of wavelengths, in nm
_MODELS = {"widefield": optics.widefield, "confocal": optics.confocal}
_WIDEST_PIXEL, _DEEPEST_STEP = 4, 50  # in Airy radii, and in depths of focus


def psfs(spec: Shape, observation: Observation, view: int, s: Settings) -> list[Array]:
    voxel = voxel_of(observation, s)
    if len(observation.result.space) < 2:
        raise InputError(f"--psf {spec.name} needs a picture or a stack")
    channels = s.optics
    if spec.sizes:
        channels = (_completed(Channel._make((*spec.sizes, None, None, None)[:5]), s.optics),)
    lacking = {}
    if not (channels and all(each.aperture and each.emission for each in channels)):
        lacking["the aperture and the emission wavelength"] = f"--psf {spec.name}:NA,NM"
    if not voxel:
        lacking["the voxel size"] = f"--spacing {','.join(observation.layout.space_axes)} in µm"
    if lacking or not voxel:
        what, options = ", nor ".join(lacking), " and ".join(lacking.values())
        raise InputError(f"the file does not tell {what}; give {options}")
    return [_psf(spec.name, each, voxel, largest_psf(observation)) for each in channels]


def _completed(given: Channel, in_file: tuple[Channel, ...]) -> Channel:
    """The user's figures, with the rest of what the file says of that same lens and channel."""

    def agree(ours: float | None, theirs: float | None) -> bool:
        return not (ours and theirs) or math.isclose(ours, theirs, rel_tol=0.02)

    for each in in_file:
        if agree(given.aperture, each.aperture) and agree(given.emission, each.emission):
            index = given.medium or (each.medium if each.aperture else None)
            return Channel(given.aperture, given.emission, index, each.excitation, each.mode)
    return given


def _psf(name: str, channel: Channel, voxel: tuple[float, ...], most: tuple[int, ...]) -> Array:
    lens = _lens(channel)
    _check_sampling(lens, voxel)
    is_upconverted = (lens.excitation or 0) > lens.wavelength
    if name == "confocal" and is_upconverted:
        note(f"the PSF is that of two-photon excitation at {channel.excitation:g} nm")
        return optics.two_photon(lens, voxel, most)
    if (mode := "two-photon" if is_upconverted else channel.mode) not in (None, name):
        warn(f"the file says that the microscope is {mode}, but the PSF is a {name} one")
    return _MODELS[name](lens, voxel, most)


def _lens(channel: Channel) -> Lens:
    aperture, nanometres = channel.aperture or 0, channel.emission or 0
    implied = _AIR if aperture <= _MOST_IN_AIR else _WATER if aperture <= _MOST_IN_WATER else _OIL
    if aperture >= (index := channel.medium or implied):
        raise InputError(f"an aperture of {aperture:g} needs an index above it, not {index:g}")
    if not _LIGHT[0] <= nanometres <= _LIGHT[1]:
        raise InputError(f"the wavelength is in nm, such as 520, not {nanometres:g}")
    excitation = channel.excitation or 0
    is_light = _LIGHT[0] <= excitation <= _LIGHT[1]
    return Lens(aperture, nanometres / 1000, index, excitation / 1000 if is_light else None)


def _check_sampling(lens: Lens, voxel: tuple[float, ...]) -> None:
    """Warn of a voxel size that is out of all proportion to the PSF, as one in nm would be."""
    pixel = min(voxel[-2:]) / lens.airy_radius
    if pixel > _WIDEST_PIXEL:
        fault = "the PSF is a single point, and undoes nothing"
    elif len(voxel) == 3 and voxel[0] > _DEEPEST_STEP * lens.depth_of_focus:
        fault = "no light reaches from one plane to the next"
    elif pixel * optics.MOST_RADIUS < 1:
        fault = "even the core of the PSF is cut off"
    else:
        return
    sizes = "x".join(f"{size:g}" for size in voxel)
    warn(f"with voxels of {sizes} µm {fault}; --spacing gives their size in µm")
