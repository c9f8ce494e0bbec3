"""Defaults that depend on other options, and the combinations that are refused.

An option that would change nothing is an error, so that a typing slip never passes for a result.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dctv_cli.errors import ConflictError, OptionError
from dctv_cli.options.declaration import RESTORING, flag, parse_all
from dctv_cli.options.settings import Settings

_USUALLY_EXACT = ("inpaint", "zoom", "demosaic")
_REQUIRED = {"deblur": "psf"}


def settle(command: str, options: Mapping[str, Any]) -> Settings:
    parsed = parse_all(Settings, command, options)
    if command in _REQUIRED and _REQUIRED[command] not in parsed:
        raise OptionError(f"{command} needs {flag(_REQUIRED[command])}")
    settings = Settings(command, frozenset(parsed), **parsed)
    settings = replace(settings, **_defaults(settings))
    for rule in _RULES:
        for name in sorted(settings.given & set(rule.names.split())):
            if rule.broken(settings):
                raise ConflictError(f"{flag(name)} {rule.why}", {name, *rule.causes.split()})
    return settings


def _defaults(s: Settings) -> dict[str, Any]:
    defaults: dict[str, Any] = {
        "model": _model(s),
        "reach": s.reach or (2 if s.command == "demosaic" else 1),
    }
    if s.command == "zoom" and "factor" not in s.given:
        defaults["factor"] = 2
    if s.command in RESTORING:
        defaults["constrained"] = s.constrained or s.radius is not None or s.noise == "uniform"
        noisy = s.sigma_map is not None or s.stated or s.noise != "gaussian"
        if not s.sigma:
            defaults["sigma"] = (0.0,) if s.command in _USUALLY_EXACT and not noisy else ("auto",)
    return defaults


def _model(s: Settings) -> str:
    on_grid4 = s.graph_name == "grid4"
    if s.model != "auto":
        return "wtv" if s.model == "tv" and not on_grid4 else s.model
    if s.command == "info":
        return "wtv"
    if s.command == "decompose":
        return "tv" if s.into == "texture" and on_grid4 else "wtv"
    if s.command in _USUALLY_EXACT:
        return "sltv" if on_grid4 else "wtv"
    return "wtv" if s.graph_name == "nonlocal" else "dctv"


class _Rule(NamedTuple):
    names: str
    broken: Callable[[Settings], bool]
    why: str
    causes: str = ""


def _guided(s: Settings) -> bool:
    """Whether weights are computed from a guide's gradient."""
    if s.model == "dctv":
        return s.node_weights is None
    return s.model == "wtv" and s.guide is not None and s.graph_name.startswith("grid")


def _restoring(s: Settings) -> bool:
    return s.command in RESTORING


def _into(s: Settings, parts: str) -> bool:
    return s.command == "decompose" and s.into == parts


_RULES = [
    # The model
    _Rule(
        "weight constrained radius eta graph guide luma_weight solver tol max_iter",
        lambda s: s.model == "patch",
        "does not apply to --model patch, which minimises no energy; --strength adjusts it",
        "model",
    ),
    _Rule(
        "model",
        lambda s: s.model == "patch" and s.command == "decompose",
        "patch has no energy to decompose by; use wtv, tv, atv, dctv or sltv",
    ),
    _Rule(
        "noise",
        lambda s: s.model == "patch" and s.noise == "uniform",
        "uniform is a constraint, which --model patch cannot keep; use gaussian",
        "model",
    ),
    _Rule(
        "graph",
        lambda s: s.model == "sltv" and s.graph_name != "grid4",
        "must be grid4 for --model sltv; dctv, wtv and atv take any graph",
        "model",
    ),
    _Rule("norm node_weights", lambda s: s.model != "dctv", "needs --model dctv", "model"),
    _Rule("reach", lambda s: s.model != "sltv", "needs --model sltv", "model"),
    _Rule(
        "chi epsilon",
        lambda s: not _guided(s),
        "needs --model dctv without --node-weights, or wtv with --guide",
        "model node_weights",
    ),
    _Rule(
        "guide",
        lambda s: not _guided(s) and s.graph_name != "nonlocal",
        "needs --model dctv without --node-weights, wtv on a grid, or --graph nonlocal",
        "model node_weights",
    ),
    _Rule(
        "patch_size window", lambda s: s.graph_name != "nonlocal", "needs --graph nonlocal", "graph"
    ),
    _Rule(
        "luma_weight",
        lambda s: s.color not in (None, "lumachroma"),
        "needs --color lumachroma",
        "color",
    ),
    _Rule(
        "graph",
        lambda s: s.graph_name == "custom" and s.factor > 1,
        "from a file has no nodes for the new pixels; use grid4, grid8 or nonlocal",
        "factor",
    ),
    _Rule(
        "graph",
        lambda s: s.graph_name == "custom" and bool(s.psf) and s.boundary == "unknown",
        "from a file has no nodes beyond the frame; add --boundary reflect or periodic",
        "psf boundary",
    ),
    _Rule(
        "spacing", lambda s: s.graph_name == "custom", "needs a grid; a graph has weights", "graph"
    ),
    # The data term
    _Rule(
        "weight",
        lambda s: s.constrained,
        "has no place in a constrained problem, which uniform noise always is; use --radius",
        "constrained radius noise",
    ),
    _Rule(
        "weight",
        lambda s: s.weight == 0 and s.command != "denoise",
        "must be above zero here; --sigma 0 asks for exact data",
    ),
    _Rule(
        "strength",
        lambda s: s.stated,
        "multiplies the automatic choice, which --weight and --radius replace; give one of them",
        "weight radius",
    ),
    _Rule(
        "strength",
        lambda s: _restoring(s) and s.exact and s.model != "patch",
        "changes nothing while the data are exact; add --sigma auto",
        "sigma",
    ),
    _Rule(
        "weight",
        lambda s: _restoring(s) and s.noiseless and s.weight != 0,
        "changes nothing while --sigma 0 keeps the data exact; give one of them",
        "sigma",
    ),
    _Rule(
        "constrained radius",
        lambda s: s.noise == "poisson",
        "needs gaussian, impulse or uniform noise",
        "noise",
    ),
    _Rule("sigma_map", lambda s: s.noise != "gaussian", "needs gaussian noise", "noise"),
    _Rule(
        "sigma_map",
        lambda s: "sigma" in s.given,
        "and --sigma both give the noise level; give one of them",
        "sigma",
    ),
    _Rule(
        "sigma",
        lambda s: 0 in s.sigma and not s.noiseless,
        "must be 0 for every view or for none; give a clean view a small one",
    ),
    _Rule(
        "eta",
        lambda s: s.eta > 0 and (s.constrained or s.exact or s.noise != "gaussian"),
        "needs gaussian noise and a weight, not a constraint",
        "constrained radius noise sigma",
    ),
    _Rule(
        "eta",
        lambda s: s.eta > 0 and s.boundary == "unknown",
        "needs --boundary periodic or reflect, where the blur's null space is known",
        "boundary",
    ),
    # The observation
    _Rule("align", lambda s: s.graph_name == "custom", "needs a grid to move views on", "graph"),
    _Rule("boundary", lambda s: not s.psf, "needs --psf", "psf"),
    _Rule("sampling", lambda s: s.factor == 1 and s.command != "zoom", "needs --factor", "factor"),
    _Rule("invert_mask", lambda s: s.mask is None, "needs --mask", "mask"),
    _Rule(
        "peak", lambda s: _restoring(s) and s.reference is None, "needs --reference", "reference"
    ),
    # decompose
    _Rule("levels weight sigma", lambda s: _into(s, "texture"), "needs --into layers", "into"),
    _Rule(
        "texture_norm radius psf factor",
        lambda s: _into(s, "layers"),
        "needs --into texture",
        "into",
    ),
    _Rule("radius", lambda s: _into(s, "texture") and s.radius == 0, "must be above zero here"),
    _Rule("tol max_iter", lambda s: s.command == "info" and not s.dual_norms, "needs --dual-norms"),
    # degrade
    _Rule("share", lambda s: s.noise != "impulse", "needs --noise impulse", "noise"),
    _Rule("photons", lambda s: s.noise != "poisson", "needs --noise poisson", "noise"),
    _Rule("sigma", lambda s: s.command == "degrade" and "auto" in s.sigma, "must be a number here"),
    _Rule(
        "noise",
        lambda s: (
            s.command == "degrade"
            and s.noise in ("gaussian", "uniform")
            and not s.sigma
            and s.sigma_map is None
        ),
        "needs --sigma, to say how much",
        "sigma",
    ),
]
