"""`dctv prepare`: compile the kernels of the everyday commands, by running them on samples."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from tqdm import tqdm

from dctv_cli.cli.messages import say
from dctv_cli.errors import DctvError
from dctv_cli.kernels.runtime.compiler import cache_folder
from dctv_cli.tasks import TASKS

_SIDE = 96


def prepare(run: Callable[[list[str]], int], quiet: bool) -> int:
    if not (cache := cache_folder()):
        raise DctvError("no folder can keep compiled code; set NUMBA_CACHE_DIR to a writable one")
    with tempfile.TemporaryDirectory(prefix="dctv-") as folder:
        lines = list(everyday_commands(Path(folder)))
        shape = "{percentage:3.0f}%|{bar}| {elapsed}"
        for line in tqdm(lines, bar_format=shape, leave=False, disable=quiet or None):
            if status := run(line):
                return status
    if not quiet:
        say(f"ready; the compiled code is in {cache}")
    return 0


def everyday_commands(folder: Path, side: int = _SIDE) -> Iterator[list[str]]:
    samples = {}
    for name, values in _samples(side).items():
        samples[name] = folder / f"{name}.npy"
        np.save(samples[name], values)
    samples["mesh"] = folder / "mesh.obj"
    samples["mesh"].write_text(_relief())
    for task in TASKS.values():
        for use in task.everyday:
            for picture in ("grey", "colour")[: 1 + ("{picture}" in use)]:
                words = [word.format(picture=samples[picture], **samples) for word in use.split()]
                yield [task.name, *words, "-o", f"{folder / task.name}/", "--quiet"]


def _samples(side: int) -> dict[str, np.ndarray]:
    """Sample arrays of noisy blocks, which give every step something to do."""
    rng = np.random.default_rng(0)
    blocks = np.kron(rng.uniform(40, 200, (side // 16, side // 16, 8)), np.ones((16, 16, 1)))
    planes = rng.normal(blocks, 4).astype(np.uint8)
    mask = np.zeros((side, side), bool)
    mask[20:50, 20:50] = True
    stack = np.moveaxis(planes, -1, 0).repeat(2, axis=0)
    return {"grey": planes[..., 0], "colour": planes[..., :3], "stack": stack, "mask": mask}


def _relief(side: int = 24) -> str:
    """A rough sheet with one crease, in OBJ."""
    crease = np.abs(np.arange(side) - side // 2)
    heights = np.random.default_rng(0).normal(crease, 0.2, (side, side))
    lines = [f"v {x} {y} {height}" for (y, x), height in np.ndenumerate(heights)]
    for first in np.arange(1, side**2 + 1).reshape(side, side)[:-1, :-1].flat:
        lines.append(f"f {first} {first + 1} {first + side + 1} {first + side}")
    return "\n".join(lines)
