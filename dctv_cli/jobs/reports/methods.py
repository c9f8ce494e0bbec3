"""A paragraph for a paper's methods section, with the references for what really ran."""

from typing import Any, NamedTuple

from dctv_cli.jobs.reports.records import Record


class Source(NamedTuple):
    authors: str
    year: int
    title: str

    def __str__(self) -> str:
        return f"{self.authors} ({self.year}). {self.title}."


_COUPRIE = Source(
    "Couprie, Grady, Najman, Pesquet and Talbot", 2013,
    "Dual constrained TV-based regularization on graphs. SIAM Journal on Imaging Sciences 6(3)",
)  # fmt: skip
_HIDANE = Source(
    "Hidane, Lézoray and Elmoataz", 2013,
    "Nonlinear multilayered representation of graph-signals. "
    "Journal of Mathematical Imaging and Vision 45(2)",
)  # fmt: skip
_NG = Source(
    "Ng, Weiss and Yuan", 2009,
    "Solving constrained total-variation image restoration and reconstruction problems via "
    "alternating direction methods. ICM Research Report 09-16, Hong Kong Baptist University",
)  # fmt: skip
_CONDAT = Source(
    "Condat", 2011, "Semi-local total variation for regularization of inverse problems"
)
_ROF = Source(
    "Rudin, Osher and Fatemi", 1992, "Nonlinear total variation based noise removal algorithms"
)
_TGV = Source("Bredies, Kunisch and Pock", 2010, "Total generalized variation")
_RIDGE = Source(
    "Herbreteau and Kervrann", 2022, "Towards a unified view of unsupervised non-local methods for "
    "image denoising: the NL-Ridge approach",
)  # fmt: skip
_DPIR = Source("Zhang et al.", 2021, "Plug-and-play image restoration with deep denoiser prior")
_LUCY = Source(
    "Lucy", 1974, "An iterative technique for the rectification of observed distributions"
)
_CHAMBOLLE_POCK = Source(
    "Chambolle and Pock", 2011,
    "A first-order primal-dual algorithm for convex problems with applications to imaging",
)  # fmt: skip
_XU = Source(
    "Xu, Zheng and Jia", 2013, "Unnatural L0 sparse representation for natural image deblurring"
)
_MERTENS = Source("Mertens, Kautz and Van Reeth", 2007, "Exposure fusion")

Phrase = tuple[str, Source | None]
_PRIORS: dict[str, Phrase] = {
    "dctv": ("dual constrained total variation", _COUPRIE),
    "tv": ("total variation", _ROF),
    "atv": ("anisotropic total variation", _ROF),
    "wtv": ("total variation on a weighted graph", _HIDANE),
    "sltv": ("semi-local total variation", _CONDAT),
    "tgv": ("total generalised variation", _TGV),
    "patch": ("a filter on groups of similar patches", _RIDGE),
    "thin plate": ("a thin plate", None),
    "learned": ("a small convolutional network that was trained on photographs", None),
}
_METHODS: dict[str, Phrase] = {
    "richardson-lucy": ("It regularised Richardson-Lucy deconvolution", _LUCY),
    "plug-and-play": ("It alternated with steps towards the data, as plug-and-play", _DPIR),
}
_SOLVERS: dict[str, Phrase] = {
    "admm": ("the alternating direction method of multipliers", _NG),
    "admm-secular": ("the alternating direction method of multipliers", _NG),
    "primal-dual": ("a primal-dual method", _CHAMBOLLE_POCK),
    "ppxa": ("the parallel proximal algorithm", _COUPRIE),
    "msfbf": ("forward-backward-forward splitting", _COUPRIE),
    "fista": ("accelerated projected gradients on the dual problem", None),
    "gradient": ("projected gradients on the dual problem", None),
    "chambolle": ("Chambolle's projection on the dual problem", None),
}
# For the other members of a plan. {choice} is what the plan says.
_STEPS: dict[str, Phrase] = {
    "blur": ("The blur was estimated from the picture, as {choice}", None),
    "damage": ("A second network found dust and scratches, which were treated as missing", None),
    "exposures": ("The exposures were merged by {choice}", _MERTENS),
    "radiance": ("The exposures were merged into linear radiance", None),
    "focus": ("Each place was taken from the sharpest view, by a regularised choice", None),
    "shared": ("The result drew on {choice}", None),
    "cleaning": ("The input was first cleaned of {choice}", None),
    "blend": (
        "The estimate was blended with a linear filter, to minimise its estimated risk",
        None,
    ),
    "hold": (
        "The estimate was then held to the data by total variation around it, whose dual "
        "constraint bounds the change",
        _COUPRIE,
    ),
    "steps": ("Later steps: {choice}", None),
}
_DECOMPOSITIONS: dict[bool, Phrase] = {
    True: ("It was split into layers of scale", _HIDANE),
    False: ("It was split into a cartoon and a texture", _NG),
}


def methods(record: Record) -> tuple[str, list[Source]]:
    """The paragraph and its references. It is empty if the record has no method to tell of."""
    if record["status"] != "ok" or not (record.get("model") and record.get("version")):
        return "", []
    phrases = _phrases(record)
    sentences = [text + (f" ({by.authors}, {by.year})." if by else ".") for text, by in phrases]
    return " ".join(sentences), [*dict.fromkeys(by for _, by in phrases if by)]


def _phrases(record: Record) -> list[Phrase]:
    plan: dict[str, Any] = record.get("plan") or {}
    options = ", ".join(f"{k} = {v}" for k, v in (record.get("options") or {}).items())
    opening = f"The data were processed with dctv {record['version']} ({record['command']}"
    phrases: list[Phrase] = [(opening + (f"; {options})" if options else ")"), None)]
    verdict = (record.get("check") or {}).get("verdict")
    if sigma := record.get("sigma"):
        how = "taken" if "sigma" in (record.get("options") or {}) else "estimated"
        phrases.append((f"The noise's standard deviation was {how} as {sigma:.3g}", None))
    if record.get("alignment"):
        phrases.append(("The views were registered with the first", None))
    if record["command"] == "decompose":
        phrases.append(_DECOMPOSITIONS[bool(record.get("layers"))])
    if (record.get("solver") or record.get("iterations")) and record["model"] in _PRIORS:
        name, source = _PRIORS[record["model"]]
        weight = f", with a weight of {record['weight']:.3g}" if record.get("weight") else ""
        is_its_own = source and record.get("solver") in _SOLVERS
        phrases.append((f"The prior was {name}{weight if is_its_own else ''}", source))
    if (method := plan.get("method", {}).get("choice")) in _METHODS:
        phrases.append(_METHODS[method])
    for member in (each for each in _STEPS if each in plan):
        text, source = _STEPS[member]
        choice = plan[member]["choice"]
        phrases.append((text.format(choice=choice), _XU if "shake" in choice else source))
    if record.get("solver") in _SOLVERS:
        name, source = _SOLVERS[record["solver"]]
        phrases.append((f"The solver was {name}, for {record['iterations']} iterations", source))
    if verdict in ("unchanged", "doubtful"):
        phrases.append((f"The program's own check called the result {verdict}", None))
    return phrases
