"""Copy between plain rows and the lines of a `graphs.lattice.Lattice`."""

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.team import divisible


@divisible
def pack(start: int, stop: int, planes: Array, lines: Array) -> None:
    """Copy `planes` [plane, row, column] to `lines` [plane, line, place], 1 or 2 lines per row."""
    width, period = planes.shape[2], (lines.shape[1] - 1) // planes.shape[1]
    for plane in range(len(planes)):
        for at in range(start, stop):
            row, even = planes[plane, at], lines[plane, at * period]
            if period == 1:
                for i in range(width):
                    even[i] = row[i]
                continue
            odd = lines[plane, at * period + 1]
            for i in range(width // 2):
                even[i], odd[i] = row[2 * i], row[2 * i + 1]
            if width % 2:
                even[width // 2] = row[width - 1]


@divisible
def unpack(start: int, stop: int, lines: Array, planes: Array, factor: float) -> None:
    """Copy `lines` back to `planes`, multiplied by `factor`."""
    width, period = planes.shape[2], (lines.shape[1] - 1) // planes.shape[1]
    for plane in range(len(planes)):
        for at in range(start, stop):
            row, even = planes[plane, at], lines[plane, at * period]
            if period == 1:
                for i in range(width):
                    row[i] = factor * even[i]
                continue
            odd = lines[plane, at * period + 1]
            for i in range(width // 2):
                row[2 * i], row[2 * i + 1] = factor * even[i], factor * odd[i]
            if width % 2:
                row[width - 1] = factor * even[width // 2]
