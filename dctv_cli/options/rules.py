"""The combinations of options that every task refuses.

An option that would change nothing is an error, so that a typing slip never passes for a result.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from dctv_cli.denoisers import LEARNED
from dctv_cli.errors import ConflictError, flag
from dctv_cli.models import MODELS
from dctv_cli.noises import NOISES
from dctv_cli.options.kinds import Damage
from dctv_cli.options.settings import Settings


class Rule(NamedTuple):
    names: str  # of the options that are refused
    broken: Callable[[Settings], bool]
    why: str  # the message, which may name {s.model} or {s.noise}
    causes: str = ""  # the other options that take part in the conflict


def check(s: Settings, rules: Iterable[Rule]) -> None:
    for rule in rules:
        for name in sorted(s.given & set(rule.names.split())):
            if rule.broken(s):
                message = f"{flag(name)} {rule.why.format(s=s)}"
                raise ConflictError(message, {name, *rule.causes.split()})


def _owned(choice: str, owners: Mapping[str, Any]) -> Iterator[Rule]:
    """Rules that refuse the options of one model, or one noise model, when another is chosen."""
    for name, owner in owners.items():

        def another_is_chosen(s: Settings, name: str = name) -> bool:
            return getattr(s, choice) != name

        yield Rule(owner.options, another_is_chosen, f"needs {flag(choice)} {name}", choice)


def _guided(s: Settings) -> bool:
    """Whether weights are computed from a guide's gradient."""
    if s.prior.weighs_nodes:
        return s.node_weights is None
    return s.prior.weighs_edges and s.guide is not None and s.graph_name.startswith("grid")


NEEDS_FACTOR = Rule("sampling", lambda s: s.factor == 1, "needs --factor", "factor")
NEEDS_WEIGHT = Rule(
    "weight", lambda s: s.weight == 0, "must be above zero here; --sigma 0 asks for exact data"
)
RULES = (
    # The model
    Rule(
        "weight constrained radius eta graph guide luma_weight solver tol max_iter prior_image",
        lambda s: not s.has_energy,
        "does not apply to --model {s.model}, which minimises no energy; --strength adjusts it",
        "model",
    ),
    Rule(
        "noise",
        lambda s: s.named_noise.always_constrained and not s.has_energy,
        "{s.noise} is a constraint, which --model {s.model} cannot keep; use gaussian",
        "model",
    ),
    Rule(
        "graph",
        lambda s: not s.takes_graphs and s.graph_name != "grid4",
        "must be grid4 for --model {s.model}; dctv, wtv and atv take any graph",
        "model",
    ),
    *_owned("model", MODELS),
    Rule(
        "model",
        lambda s: s.model == LEARNED and not s.learned,
        "{s.model} is what --no-learned keeps out; give one of them",
        "learned",
    ),
    Rule(
        "chi epsilon",
        lambda s: not _guided(s),
        "needs --model dctv without --node-weights, or wtv with --guide",
        "model node_weights",
    ),
    Rule(
        "guide",
        lambda s: not _guided(s) and s.graph_name != "nonlocal",
        "needs --model dctv without --node-weights, wtv on a grid, or --graph nonlocal",
        "model node_weights",
    ),
    Rule(
        "patch_size window", lambda s: s.graph_name != "nonlocal", "needs --graph nonlocal", "graph"
    ),
    Rule(
        "luma_weight",
        lambda s: s.color not in (None, "lumachroma"),
        "needs --color lumachroma",
        "color",
    ),
    Rule(
        "graph",
        lambda s: s.graph_name == "custom" and s.factor > 1,
        "from a file has no nodes for the new pixels; use grid4, grid8 or nonlocal",
        "factor",
    ),
    Rule(
        "graph",
        lambda s: s.graph_name == "custom" and bool(s.psf) and s.boundary == "unknown",
        "from a file has no nodes beyond the frame; add --boundary reflect or periodic",
        "psf boundary",
    ),
    Rule(
        "spacing", lambda s: s.graph_name == "custom", "needs a grid; a graph has weights", "graph"
    ),
    # The data term
    Rule(
        "weight",
        lambda s: s.constrained,
        "has no place in a constrained problem, which uniform noise always is; use --radius",
        "constrained radius noise",
    ),
    Rule(
        "strength",
        lambda s: s.stated,
        "multiplies the automatic choice, which --weight and --radius replace; give one of them",
        "weight radius",
    ),
    Rule(
        "constrained radius",
        lambda s: s.named_noise.exponent is None,
        "needs gaussian, impulse or uniform noise",
        "noise",
    ),
    Rule("sigma_map", lambda s: not s.named_noise.quadratic, "needs gaussian noise", "noise"),
    Rule(
        "sigma_map",
        lambda s: "sigma" in s.given,
        "and --sigma both give the noise level; give one of them",
        "sigma",
    ),
    Rule(
        "sigma",
        lambda s: 0 in s.sigma and not s.noiseless,
        "must be 0 for every view or for none; give a clean view a small one",
    ),
    Rule(
        "eta",
        lambda s: s.eta > 0 and (s.constrained or s.exact or not s.named_noise.quadratic),
        "needs gaussian noise and a weight, not a constraint",
        "constrained radius noise sigma",
    ),
    Rule(
        "eta",
        lambda s: s.eta > 0 and s.boundary == "unknown",
        "needs --boundary periodic or reflect, where the blur's null space is known",
        "boundary",
    ),
    Rule(
        "floor",
        lambda s: isinstance(s.floor, float) and s.exact,
        "cannot be kept together with exact data; add --sigma auto",
        "sigma",
    ),
    # The observation
    Rule(
        "despeckle",
        lambda s: bool(s.despeckle) and s.graph_name == "custom",
        "needs the pixels of a picture, not a graph",
        "graph",
    ),
    Rule("psf_size", lambda s: not s.is_blind, "needs --psf auto", "psf"),
    Rule(
        "boundary",
        lambda s: not s.psf and s.boundary != "periodic",
        "needs --psf, unless it is periodic",
        "psf",
    ),
    Rule(
        "boundary",
        lambda s: not s.psf and (s.graph_name == "custom" or (s.constrained and not s.exact)),
        "needs --psf on a graph from a file, or under a constraint",
        "psf graph constrained radius noise",
    ),
    Rule("invert_mask", lambda s: s.mask is None, "needs --mask", "mask"),
    Rule("invert_mask", lambda s: isinstance(s.mask, Damage), "needs a mask from a file", "mask"),
    Rule(
        "mask",
        lambda s: isinstance(s.mask, Damage) and (not s.learned or s.graph_name == "custom"),
        "auto needs a network and a pixel grid; give a mask as a file",
        "learned graph",
    ),
    *_owned("noise", NOISES),
)
