"""The options that shape a result. The Python functions take the same, as keywords."""

from dataclasses import dataclass
from typing import Any

from dctv_cli.options import kinds as k
from dctv_cli.options.declaration import COMMANDS, INVERSE, RESTORING, SOLVING, WRITING, option

# Sections of `--help`, in order.
MAIN, FILES, OBSERVATION, PROBLEM, PRIOR, SOLVER, LAYOUT, RESOURCES, MESSAGES = SECTIONS = (
    "Options",
    "Files and reports",
    "What was observed",
    "Stating the problem",
    "Details of the model",
    "Solver",
    "Reading arrays",
    "Time and memory",
    "Messages",
)

SOLVER_NAMES = (
    "ppxa", "msfbf", "primal-dual", "admm", "admm-secular", "fista", "gradient", "chambolle",
)  # fmt: skip
_VAST = 1e18  # a factor whose square is still a float32
_BLURRING = (*INVERSE, "decompose", "degrade")
_MESHES = ("denoise", "decompose", "degrade", "compare")


@dataclass(frozen=True, eq=False)
class Settings:
    """Made by `options.rules.settle`, which fills in what depends on the command."""

    command: str
    given: frozenset[str] = frozenset()
    least_sigma: float = 0.0  # the error that a file's compression is known to have left

    psf: tuple[Any, ...] = option(
        k.Psf(),
        {
            "": f"The blur: {k.Psf.FORMS}, or an image, .npy or .csv of the kernel.",
            "fuse": f"The blur of each view, in order: {k.Psf.FORMS}, or a file.",
        },
        _BLURRING,
        MAIN,
        (),
        per_view=True,
    )
    mask: Any = option(
        k.Data(("alpha",)),
        "A picture that is non-zero where pixels are missing, or a folder of them matched by name.",
        (*WRITING, "info"),
        MAIN,
    )
    factor: int = option(
        k.Count(1, 64),
        {"zoom": "How many times larger. [2]", "": "Each sample stands for NxN pixels."},
        ("zoom", "decompose", "degrade"),
        MAIN,
        1,
    )
    pattern: str | None = option(
        k.Choice("RGGB", "BGGR", "GRBG", "GBRG"),
        "The Bayer pattern, from the top-left pixel. A RAW file supplies its own.",
        ("demosaic", "degrade"),
        MAIN,
    )
    align: bool = option(
        k.Flag(), "Remove the shift of each view against the first.", ["fuse"], MAIN, False
    )
    into: str = option(
        k.Choice("layers", "texture"),
        "Layers from coarse to fine, or a cartoon and a texture. [layers]",
        ["decompose"],
        MAIN,
        "layers",
    )
    levels: int | None = option(
        k.Count(1, 40),
        "How many layers. [6, or down to the noise with --sigma]",
        ["decompose"],
        MAIN,
    )
    texture_norm: str = option(
        k.Choice("1", "2", "inf"),
        "The negative norm that bounds the texture; inf is Meyer's G-norm. [2]",
        ["decompose"],
        MAIN,
        "2",
    )
    strength: float = option(
        k.Number("K", most=_VAST),
        {
            "": "Smooth K times as much as the automatic choice. [1]",
            "decompose": "Multiply the automatic first scale, or radius, by K. [1]",
        },
        SOLVING,
        MAIN,
        1.0,
    )
    model: str = option(
        k.Choice("auto", "dctv", "tv", "atv", "wtv", "sltv", "patch"),
        {
            "": "The prior. patch is the slower, best setting; "
            "it minimises no stated energy. [auto]",
            "decompose": "The prior; patch has no energy to decompose by. [auto]",
        },
        SOLVING,
        MAIN,
        "auto",
    )
    sigma: tuple[Any, ...] = option(
        k.Sigma(),
        {
            "": "The noise's standard deviation, in the file's values. [auto: measured]",
            "fuse": "The noise's standard deviation in each view, or in all. [auto: measured]",
            **dict.fromkeys(
                ("inpaint", "zoom", "demosaic"),
                "The noise's standard deviation, or auto to measure it. [0: the data are exact]",
            ),
            "decompose": "Stop when what is left is noise of this standard deviation.",
            "degrade": "Add noise of this standard deviation, in the file's values.",
        },
        WRITING,
        MAIN,
        (),
        per_view=True,
    )
    noise: str = option(
        k.Choice("gaussian", "impulse", "uniform", "poisson"),
        "The kind of noise. [gaussian]",
        (*RESTORING, "degrade"),
        MAIN,
        "gaussian",
    )
    share: float = option(
        k.Number("P", most=1),
        "The share of pixels that impulse noise turns black or white. [0.1]",
        ["degrade"],
        MAIN,
        0.1,
    )
    photons: float | None = option(
        k.Number("N"),
        "The mean count at the brightest value, for Poisson noise. [the values are counts]",
        ["degrade"],
        MAIN,
    )
    drop: float = option(
        k.Number("P", most=1), "Blank this share of the pixels, at random.", ["degrade"], MAIN, 0.0
    )
    seed: int | None = option(k.Count(0), "Make the noise repeatable.", ["degrade"], MAIN)
    dual_norms: bool = option(
        k.Flag(),
        "Add the G-norm and the negative norms, which take a solve each.",
        ["info"],
        MAIN,
        False,
    )

    reference: Any = option(
        k.Data(),
        "The truth, or a folder matched by name: adds SNR, PSNR and SSIM, and changes nothing.",
        RESTORING,
        FILES,
    )
    peak: float | None = option(
        k.Number("P"),
        "PSNR's peak. [the integer type's range, or a float reference's span]",
        (*RESTORING, "compare"),
        FILES,
    )

    boundary: str = option(
        k.Choice("unknown", "reflect", "periodic"),
        "What the blur saw beyond the frame. [unknown]",
        _BLURRING,
        OBSERVATION,
        "unknown",
    )
    sampling: str = option(
        k.Choice("area", "point"),
        "A sample is the mean of its block, or its first pixel. [area]",
        ("zoom", "decompose", "degrade"),
        OBSERVATION,
        "area",
    )
    invert_mask: bool = option(
        k.Flag(), "Zero marks the missing pixels instead.", (*WRITING, "info"), OBSERVATION, False
    )
    nodata: float | None = option(
        k.Marker(),
        "A value that marks missing pixels, as NaN does.",
        (*SOLVING, "info"),
        OBSERVATION,
    )
    keep_missing: bool = option(
        k.Flag(),
        "Leave missing pixels as they came, instead of filling them.",
        ("denoise", "deblur"),
        OBSERVATION,
        False,
    )
    gain: Any = option(
        k.Data(),
        "A known factor for each pixel, such as vignetting.",
        (*RESTORING, "degrade"),
        OBSERVATION,
    )
    sigma_map: Any = option(
        k.Data(),
        "The noise's standard deviation at each pixel.",
        (*RESTORING, "degrade"),
        OBSERVATION,
    )

    weight: float | None = option(
        k.Number("W", zero=True),
        {
            "": "Minimise exactly |Hx - f|^2 / 2 + W R(x), in the file's values. [from the noise]",
            "decompose": "The first layer's scale. [a quarter of the G-norm]",
        },
        SOLVING,
        PROBLEM,
    )
    constrained: bool = option(
        k.Flag(), "Minimise R(x) subject to |Hx - f| <= A instead.", RESTORING, PROBLEM, False
    )
    radius: float | None = option(
        k.Number("A", zero=True),
        {
            "": "That A, in the norm that --noise implies. [from the noise]",
            "decompose": "The bound on the texture's negative norm. [from the picture]",
        },
        SOLVING,
        PROBLEM,
    )
    eta: float = option(
        k.Number("E", zero=True, most=_VAST),
        "Add E/2 times the squared part of x that the blur erases. [0]",
        ("deblur", "fuse"),
        PROBLEM,
        0.0,
    )

    graph: Any = option(
        k.Data(("grid4", "grid8", "nonlocal")),
        "Who is whose neighbour. FILE is an edge list i,j[,w], .npz or Matrix Market. [grid4]",
        (*SOLVING, "info"),
        PRIOR,
        "grid4",
    )
    color: str | None = option(
        k.Choice("lumachroma", "coupled", "separate"),
        "How channels share their edges. [lumachroma for RGB, else separate]",
        SOLVING,
        PRIOR,
    )
    luma_weight: float | None = option(
        k.Number("MU", most=_VAST),
        "The weight of luminance against chrominance. [from 0.4 to 0.625, or measured]",
        SOLVING,
        PRIOR,
    )
    norm: str = option(k.Choice("1", "2", "inf"), "The ball of dctv. [2]", SOLVING, PRIOR, "2")
    chi: float = option(
        k.Number("X", zero=True, most=_VAST),
        "How fast weights fall with the guide's gradient, per 1/255 of its span. [0.04]",
        SOLVING,
        PRIOR,
        0.04,
    )
    epsilon: float = option(
        k.Number("E", zero=True, most=_VAST),
        "The floor of those weights. [0.35]",
        SOLVING,
        PRIOR,
        0.35,
    )
    node_weights: Any = option(k.Data(), "The node weights g of dctv, outright.", SOLVING, PRIOR)
    guide: Any = option(
        k.Data(),
        "The picture that weights and graphs are computed from. [a first estimate]",
        SOLVING,
        PRIOR,
    )
    reach: int | None = option(
        k.Count(1, 8),
        "sltv compares gradients up to N pixels apart. [1, or 2 for demosaic]",
        SOLVING,
        PRIOR,
    )
    neighbors: int | None = option(
        k.Count(1, 100),
        "Neighbours of a node in a point cloud [10] or a nonlocal graph [6; 10 to decompose].",
        (*SOLVING, "info"),
        PRIOR,
    )
    patch_size: int = option(
        k.Count(1, 21, odd=True), "The side of a nonlocal graph's patches. [5]", SOLVING, PRIOR, 5
    )
    window: int = option(
        k.Count(3, 101, odd=True), "The side of its search window. [21]", SOLVING, PRIOR, 21
    )
    signal: str | None = option(
        k.Choice("normals", "positions", "colors"),
        "What to work on in a mesh or point cloud. [normals to denoise a mesh, else positions]",
        _MESHES,
        PRIOR,
    )

    solver: str = option(
        k.Choice("auto", *SOLVER_NAMES),
        "Changes the time, never the answer. [auto: the fastest]",
        SOLVING,
        SOLVER,
        "auto",
    )
    tol: float | None = option(
        k.Number("T", most=1),
        "Stop at this relative duality gap. [within a quarter of a grey level]",
        (*SOLVING, "info"),
        SOLVER,
    )
    max_iter: int = option(
        k.Count(),
        "Stop after N iterations, with a warning. [10000]",
        (*SOLVING, "info"),
        SOLVER,
        10_000,
    )

    axes: str | None = option(
        k.Axes(), "What each axis is, such as ZYX or TYXC. [as the file says]", COMMANDS, LAYOUT
    )
    spacing: tuple[float, ...] | None = option(
        k.Spacing(),
        "The size of a voxel along each axis. [as the file says]",
        (*SOLVING, "info"),
        LAYOUT,
    )
    alpha: bool = option(
        k.Flag(), "The last channel is opacity. [as the file says]", COMMANDS, LAYOUT, False
    )

    threads: int | None = option(
        k.Count(1, 256), "Threads in all. [every core]", COMMANDS, RESOURCES
    )
    max_psf: int = option(
        k.Count(), "Refuse a PSF of more than N values. [100 million]", _BLURRING, RESOURCES, 10**8
    )

    @property
    def graph_name(self) -> str:
        built_in = isinstance(self.graph, str) and self.graph in ("grid4", "grid8", "nonlocal")
        return self.graph if built_in else "custom"

    @property
    def patch_neighbors(self) -> int:
        """Hidane decomposes with 10. In restoration 6 are faster, and score higher."""
        return self.neighbors or (6 if self.command in RESTORING else 10)

    @property
    def exact(self) -> bool:
        """Whether the data must be met exactly."""
        return self.radius == 0 or (self.radius is None and self.weight is None and self.noiseless)

    @property
    def noiseless(self) -> bool:
        return bool(self.sigma) and all(sigma == 0 for sigma in self.sigma)

    @property
    def stated(self) -> bool:
        """Whether the user has fixed the problem, so that nothing may be adapted to the noise."""
        return self.weight is not None or self.radius is not None
