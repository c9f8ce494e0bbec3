"""`--psf widefield` and `confocal`: the optics as they are given, or as the file tells them."""

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.operators import optics
from dctv_cli.options.kinds import Shape
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.scene import Scene
from dctv_cli.tasks.psfs.measured import voxel_of

_AIR, _WATER, _OIL = 1.0, 1.333, 1.515
_MOST_IN_AIR, _MOST_IN_WATER = 0.96, 1.27  # apertures
_LIGHT = 200, 2000  # nm
_MODELS = {"widefield": optics.widefield, "confocal": optics.confocal}


def psfs(spec: Shape, scene: Scene, view: int, s: Settings) -> list[Array]:
    space, voxel = scene.result.space, voxel_of(scene, s)
    if len(space) < 2:
        raise InputError(f"--psf {spec.name} needs a picture or a stack")
    told = [(*spec.sizes, None)[:3]] if spec.sizes else s.optics
    lacking = {}
    if not (told and all(aperture and colour for aperture, colour, _ in told)):
        lacking["the aperture and the emission wavelength"] = f"--psf {spec.name}:NA,NM"
    if not voxel:
        lacking["the voxel size"] = f"--spacing {','.join(scene.layout.space_axes)} in µm"
    if lacking:
        what, options = ", nor ".join(lacking), " and ".join(lacking.values())
        raise InputError(f"the file does not tell {what}; give {options}")
    return [_MODELS[spec.name](_lens(*each), voxel, space) for each in told]  # type: ignore[arg-type]


def _lens(aperture: float, nanometres: float, index: float | None) -> optics.Lens:
    implied = _AIR if aperture <= _MOST_IN_AIR else _WATER if aperture <= _MOST_IN_WATER else _OIL
    if aperture >= (index := index or implied):
        raise InputError(f"an aperture of {aperture:g} needs an index above it, not {index:g}")
    if not _LIGHT[0] <= nanometres <= _LIGHT[1]:
        raise InputError(f"the wavelength is in nm, such as 520, not {nanometres:g}")
    return optics.Lens(aperture, nanometres / 1000, index)
