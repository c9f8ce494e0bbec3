"""The options that shape a result. The Python functions take the same, as keywords."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from dctv_cli.denoisers import DENOISERS
from dctv_cli.models import MODELS
from dctv_cli.models.dctv import Dctv
from dctv_cli.models.model import Model
from dctv_cli.models.tv import Tv
from dctv_cli.noises import NOISES
from dctv_cli.noises.noise_model import NoiseModel
from dctv_cli.options import kinds as k
from dctv_cli.options.declaration import ALWAYS, BLURRING, OWN, RESTORING, SOLVING, WRITING, Section

SECTIONS = (
    "Options", "Files and reports", "What was observed", "Stating the problem",
    "Details of the model", "Solver", "Reading arrays", "Time and memory", "Messages",
)  # fmt: skip
main, files, observed, problem, details, solving, layout, resources, messages = map(
    Section, SECTIONS
)

SOLVER_NAMES = (
    "ppxa", "msfbf", "primal-dual", "admm", "admm-secular", "fista", "gradient", "chambolle",
)  # fmt: skip
WITHOUT_EFFECT = frozenset({"threads", "reference", "peak", "max_psf"})  # on the result
_VAST = 1e18  # a factor whose square is still a float32


class Profile(NamedTuple):
    """What measuring and planning need to know of a task."""

    name: str = ""
    restores: bool = False  # so its guides are pilot estimates, and not the data themselves
    needs_noise: bool = True
    may_keep_missing: bool = False  # False where the task exists to fill missing pixels
    pilot: Model = Tv()  # the model of its pilot estimate
    patch_neighbors: int = 10  # of a nonlocal graph, as in Hidane's paper
    weight_factors: tuple[float, float] = (1, 0.75)  # on the automatic weight: grey, colour
    exact_luma_weight: float = 0.625  # on exact data; Condat's value


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of a run, with its task's defaults filled in by `Task.settle`."""

    given: frozenset[str] = frozenset()
    profile: Profile = Profile()
    least_sigma: float = 0.0  # the error that a file's compression is known to have left
    quantisation: Any = None  # a JPEG file's tables, as a `networks.conditions.Quantisation`
    slack: float = 1.0  # a factor on the weight that holds a prior image to the data
    variance: tuple[str, Any] | None = None  # the name of a file's own plane, and its variances
    noise_level: Any = None  # at each pixel, over the usual, as the file says
    white: float | None = None  # as the file says
    in_floats: bool | None = None  # whether the output holds floats, if there is one
    finest: float | None = None  # the scale that a decomposition's last layer should reach
    voxel: tuple[float, ...] | None = None  # in µm, as the file says
    optics: tuple[Any, ...] = ()  # of each channel, as the file says

    psf: tuple[Any, ...] = main(
        BLURRING,
        k.Psf(),
        f"The blur: {k.Psf.FORMS}, or a file of the kernel. Repeat it for each channel.",
        (),
        per_view=True,
    )
    psf_size: int | None = main(
        OWN,
        k.Count(3, 501),
        "The widest blur that auto looks for, in pixels. It is then undone even if a part of the "
        "picture is sharp. [from the picture]",
    )
    mask: Any = main(
        WRITING,
        k.Mask(),
        "A picture that is non-zero where pixels are missing, or a folder of them matched by name. "
        "auto finds dust and scratches; auto:K is K times as eager.",
    )
    factor: float = main(OWN, k.Count(1, 64), "Each sample stands for NxN pixels.", 1)
    pattern: str | None = main(
        OWN,
        k.Pattern(),
        "The Bayer pattern, from the top-left pixel. A RAW file supplies its own.",
    )
    align: bool = main(
        OWN,
        k.Flag(),
        "Bring each view into register with the first, and leave out what moved.",
        False,
    )
    merge: str = main(
        OWN,
        k.Choice("views", "exposures", "focus"),
        "What the inputs are: views that show the same, a bracket, or a focus stack. [views]",
        "views",
    )
    fill: str = main(
        OWN,
        k.Choice("smooth", "texture"),
        "Fill wide holes smoothly, or with texture from the rest of the picture. [smooth]",
        "smooth",
    )
    into: str = main(
        OWN,
        k.Choice("layers", "texture"),
        "Layers from coarse to fine, or a cartoon and a texture. [layers]",
        "layers",
    )
    levels: int | None = main(
        OWN, k.Count(1, 40), "How many layers. [6, or down to the noise with --sigma]"
    )
    gains: tuple[float, ...] | None = main(
        OWN, k.Gains(), "Write one result: the sum of the parts, each times its gain."
    )
    texture_norm: str = main(
        OWN,
        k.Choice("1", "2", "inf"),
        "The negative norm that bounds the texture; inf is Meyer's G-norm. [2]",
        "2",
    )
    strength: float = main(
        SOLVING,
        k.Number("K", most=_VAST),
        "Smooth K times as much as the automatic choice. [1]",
        1.0,
    )
    grain: float = main(
        OWN,
        k.Number("G", zero=True, most=1),
        "Put back this share of the noise that was removed from luminance. [0]",
        0.0,
    )
    model: str = main(
        SOLVING,
        k.Choice("auto", *MODELS, *DENOISERS),
        "The prior: a variational model, the patch filter, or the networks. [auto: what does best]",
        "auto",
    )
    learned: bool = main(
        RESTORING, k.Switch(), "Let auto choose the networks where they do better. [yes]", True
    )
    sigma: tuple[Any, ...] = main(
        WRITING,
        k.Sigma(),
        "The noise's standard deviation, in the file's values. [auto: measured]",
        (),
        per_view=True,
    )
    noise: str = main(RESTORING, k.Choice(*NOISES), "The kind of noise. [auto]", "auto")
    despeckle: bool | None = main(
        RESTORING,
        k.Switch(),
        "Remove hot and dead pixels, cosmic rays, or a point cloud's strays. "
        "[in RAW files and under a blur]",
    )
    share: float = main(
        OWN,
        k.Number("P", most=1),
        "The share of pixels that impulse noise turns black or white. [0.1]",
        0.1,
    )
    photons: float | None = main(
        OWN,
        k.Number("N"),
        "The mean count at the brightest value, for Poisson noise. [the values are counts]",
    )
    drop: float = main(
        OWN, k.Number("P", most=1), "Blank this share of the pixels, at random.", 0.0
    )
    seed: int | None = main(OWN, k.Count(0), "Make the noise repeatable.")
    dual_norms: bool = main(
        OWN, k.Flag(), "Add the G-norm and the negative norms, which take a solve each.", False
    )

    reference: Any = files(
        RESTORING,
        k.Data(),
        "The truth, or a folder matched by name: adds SNR, PSNR and SSIM, and changes nothing.",
    )
    peak: float | None = files(
        RESTORING,
        k.Number("P"),
        "PSNR's peak. [the integer type's range, or a float reference's span]",
    )

    boundary: str = observed(
        BLURRING,
        k.Choice("unknown", "reflect", "periodic"),
        "What lies beyond the frame; periodic makes a result that tiles. [unknown]",
        "unknown",
    )
    sampling: str = observed(
        OWN,
        k.Choice("area", "point"),
        "A sample is the mean of its block, or its first pixel. [area]",
        "area",
    )
    invert_mask: bool = observed(WRITING, k.Flag(), "Zero marks the missing pixels instead.", False)
    nodata: float | None = observed(
        SOLVING, k.Marker(), "A value that marks missing pixels, as NaN does."
    )
    keep_missing: bool = observed(
        OWN, k.Flag(), "Leave missing pixels as they came, instead of filling them.", False
    )
    gain: Any = observed(RESTORING, k.Data(), "A known factor for each pixel, such as vignetting.")
    sigma_map: Any = observed(RESTORING, k.Data(), "The noise's standard deviation at each pixel.")

    weight: float | None = problem(
        SOLVING,
        k.Number("W", zero=True),
        "Minimise exactly |Hx - f|^2 / 2 + W R(x), in the file's values. [from the noise]",
    )
    constrained: bool = problem(
        RESTORING, k.Flag(), "Minimise R(x) subject to |Hx - f| <= A instead.", False
    )
    radius: float | None = problem(
        SOLVING,
        k.Number("A", zero=True),
        "That A, in the norm that --noise implies. [from the noise]",
    )
    floor: float | str | None = problem(
        RESTORING,
        k.Floor(),
        "The result is nowhere below V. [auto in automatic deblurring: the background, or 0]",
    )
    prior_image: Any = problem(
        RESTORING,
        k.Data(),
        "Charge R(x - FILE) instead of R(x), to hold another tool's result to the data.",
    )
    eta: float = problem(
        OWN,
        k.Number("E", zero=True, most=_VAST),
        "Add E/2 times the squared part of x that the blur erases. [0]",
        0.0,
    )

    graph: Any = details(
        SOLVING,
        k.Data(("grid4", "grid8", "nonlocal")),
        "Who is whose neighbour. FILE is an edge list i,j[,w], .npz or Matrix Market. [grid4]",
        "grid4",
    )
    color: str | None = details(
        SOLVING,
        k.Choice("lumachroma", "coupled", "separate"),
        "How channels share their edges. [lumachroma for RGB, else separate]",
    )
    luma_weight: float | None = details(
        SOLVING,
        k.Number("MU", most=_VAST),
        "The weight of luminance against chrominance. [from 0.4 to 0.625, or measured]",
    )
    norm: str = details(SOLVING, k.Choice("1", "2", "inf"), "The ball of dctv. [2]", "2")
    chi: float = details(
        SOLVING,
        k.Number("X", zero=True, most=_VAST),
        "How fast weights fall with the guide's gradient, per 1/255 of its span. [0.04]",
        0.04,
    )
    epsilon: float = details(
        SOLVING, k.Number("E", zero=True, most=_VAST), "The floor of those weights. [0.35]", 0.35
    )
    node_weights: Any = details(SOLVING, k.Data(), "The node weights g of dctv, outright.")
    guide: Any = details(
        SOLVING,
        k.Data(),
        "The picture that weights and graphs are computed from. [a pilot estimate]",
    )
    reach: int = details(
        SOLVING,
        k.Count(1, 8),
        "sltv compares gradients up to N pixels apart. [1, or 2 for demosaic]",
        1,
    )
    neighbors: int | None = details(
        SOLVING,
        k.Count(1, 100),
        "Neighbours of a node in a point cloud [10] or a nonlocal graph [6; 10 to decompose].",
    )
    patch_size: int = details(
        SOLVING, k.Count(1, 21, odd=True), "The side of a nonlocal graph's patches. [5]", 5
    )
    window: int = details(
        SOLVING, k.Count(3, 101, odd=True), "The side of its search window. [21]", 21
    )
    signal: str | None = details(
        OWN,
        k.Choice("normals", "positions", "colors"),
        "What to work on in a mesh or point cloud. [normals to denoise, else positions]",
    )

    solver: str = solving(
        SOLVING,
        k.Choice("auto", *SOLVER_NAMES),
        "Naming one asks for the model's minimiser, with no automatic steps. [auto: the fastest]",
        "auto",
    )
    tol: float | None = solving(
        SOLVING,
        k.Number("T", most=1),
        "Stop at this relative duality gap. [within a quarter of a grey level]",
    )
    max_iter: int = solving(
        SOLVING, k.Count(), "Stop after N iterations, with a warning. [10000]", 10_000
    )

    axes: str | None = layout(
        ALWAYS, k.Axes(), "What each axis is, such as ZYX or TYXC. [as the file says]"
    )
    spacing: tuple[float, ...] | None = layout(
        SOLVING, k.Spacing(), "The size of a voxel along each axis. [as the file says]"
    )
    alpha: bool = layout(ALWAYS, k.Flag(), "The last channel is opacity. [as the file says]", False)

    threads: int | None = resources(ALWAYS, k.Count(1, 256), "Threads in all. [every core]")
    max_psf: int = resources(
        BLURRING, k.Count(), "Refuse a PSF of more than N values. [100 million]", 10**8
    )

    @property
    def graph_name(self) -> str:
        built_in = isinstance(self.graph, str) and self.graph in ("grid4", "grid8", "nonlocal")
        return self.graph if built_in else "custom"

    @property
    def whole_factor(self) -> int:
        """The factor of the grid that is solved on: `factor`, rounded up."""
        return math.ceil(self.factor)

    @property
    def has_energy(self) -> bool:
        """Whether the prior is a variational model, and not a denoiser."""
        return self.model not in DENOISERS

    @property
    def prior(self) -> Model:
        """The variational model; under a denoiser, that of the pilot estimate."""
        return self._made(MODELS[self.model]) if self.has_energy else self.profile.pilot

    @property
    def takes_graphs(self) -> bool:
        return self.has_energy and self.prior.takes_graphs

    @property
    def named_noise(self) -> NoiseModel:
        return self._made(NOISES[self.noise])

    @property
    def noise_model(self) -> NoiseModel:
        """The noise model that this run uses, which may differ from the one named."""
        return self.named_noise.serving(self.stated or self.constrained)

    def _made(self, kind: Any) -> Any:
        """A model or a noise model, with its fields from the options of the same names."""
        return kind(**{field.name: getattr(self, field.name) for field in fields(kind)})

    @property
    def is_blind(self) -> bool:
        return any(isinstance(each, k.Shape) and each == k.AUTO for each in self.psf)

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

    @property
    def asks_for_the_minimiser(self) -> bool:
        bounded = self.constrained and not self.named_noise.always_constrained
        return self.stated or bounded or bool(self.given & {"model", "solver", "tol"})

    @property
    def may_stop_early(self) -> bool:
        """Whether any method and stopping rule will do, as long as the picture is good."""
        return not self.asks_for_the_minimiser and self.graph_name != "custom"

    @property
    def is_automatic(self) -> bool:
        """Whether steps may be taken that no option has asked for."""
        return self.may_stop_early or not self.has_energy

    @property
    def leaves_the_model_open(self) -> bool:
        of_a_model = {"model", "solver", "graph", "prior_image", *Dctv.SELECTED_BY}
        return not (self.stated or self.given & of_a_model)

    @property
    def leaves_the_method_open(self) -> bool:
        """Whether no option asks for a model's solve."""
        of_a_solve = {"luma_weight", "color", "reach", "max_iter", "eta"}
        return self.may_stop_early and self.leaves_the_model_open and not self.given & of_a_solve

    @property
    def may_learn(self) -> bool:
        return self.learned and self.leaves_the_method_open
