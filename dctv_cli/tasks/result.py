"""What a restoration returns."""

from dataclasses import dataclass, field
from typing import Any

from dctv_cli.kernels import Array


@dataclass(eq=False)
class Result:
    """The restored `values`, beside the fields of the record that `--json` prints.

    `values` are floats in the input's units, neither rounded nor clipped. From `decompose` they
    are the parts, stacked along a new first axis, and `parts` has the same by name.
    """

    values: Array = field(repr=False)
    command: str
    model: str
    graph: str
    solver: str | None = None
    sigma: float | None = None
    weight: float | None = None
    luma_weight: float | None = None
    radius: float | None = None
    iterations: int = 0
    converged: bool = True
    gap: float | None = None
    solve_seconds: float = 0.0
    seconds: float = 0.0
    missing: int = 0
    noise: dict[str, Any] = field(default_factory=dict, repr=False)
    history: list[tuple[int, float]] = field(default_factory=list, repr=False)
    shifts: list[list[float]] | None = field(default=None, repr=False)
    parts: dict[str, Array] | None = field(default=None, repr=False)
    layers: list[dict[str, Any]] | None = field(default=None, repr=False)
    g_norm: float | None = field(default=None, repr=False)
    tiles: dict[str, Any] | None = field(default=None, repr=False)
    peak: float | None = field(default=None, repr=False)
    snr: float | None = field(default=None, repr=False)
    psnr: float | None = field(default=None, repr=False)
    ssim: float | None = field(default=None, repr=False)
    input_snr: float | None = field(default=None, repr=False)
    input_psnr: float | None = field(default=None, repr=False)
    input_ssim: float | None = field(default=None, repr=False)
    # Python raises where a record would tell of a failure, and reads and writes no files.
    schema: int = field(default=1, repr=False)
    status: str = field(default="ok", repr=False)
    error: str | None = field(default=None, repr=False)
    input: str | None = field(default=None, repr=False)
    output: str | None = field(default=None, repr=False)
