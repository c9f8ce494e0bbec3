"""Guess the role of an extension, a series, a column or an axis from its name."""

import re
from collections.abc import Sequence

_BESIDE_A_PICTURE = re.compile(
    r"(\w*[_ .-])?(dq|flags?|quality|qc|masks?|bpm|labels?|seg|segmentation|err|errors?|uncert"
    r"|uncertainty|i?var|variance|invvar|wht|ctx|wcsdvarr|d2imarr)\d*|var_\w+",
    re.IGNORECASE,
)
_BESIDE_AN_IMAGE = re.compile(r"weights?|wgt|sigma|stat|rms|con|context|samp|time|area", re.I)
_AXIS = re.compile(
    r"(|t|x|time\w*|date\w*|years?|days?|hours?|seconds?|[mh]?jd|bjd|epoch|frames?|index|id|node"
    r"|samples?|steps?|wave\w*|lambda|freq\w*|energy|depth|distance|position|unnamed: 0)"
    r"(\s*[(\[_/].*)?",
    re.IGNORECASE,
)
# Each index along T is solved separately, which suits the members of an ensemble too.
_LETTERS = {
    "T": r"t|(\w+_)?times?(_\w+|stamps?|points?)?|date(time)?s?|years?|months?|days?|hours?|frames?"
    r"|steps?|epochs?|members?|number|realization|ensemble",
    "C": r"c|ch|channels?|bands?|wavelengths?|colou?rs?|rgba?|variables?",
}


def axis_letter(name: object) -> str | None:
    """T or C, if an array's axis is named like one."""
    matches = (each for each, names in _LETTERS.items() if re.fullmatch(names, str(name), re.I))
    return next(matches, None)


def with_space(letters: Sequence[str | None]) -> str | None:
    """The axes, with Z, Y and X in that order for those that have no letter."""
    if (count := letters.count(None)) > 3:
        return None
    space = iter("ZYX"[3 - count :])
    return "".join(letter or next(space) for letter in letters)


def is_no_signal(name: str) -> bool:
    """Whether a name means flags, errors or labels, which must not be filtered."""
    return bool(_BESIDE_A_PICTURE.fullmatch(name.strip()))


def is_no_picture(name: str) -> bool:
    """Whether a name means an auxiliary plane: flags, errors, labels, weights or sigmas."""
    return is_no_signal(name) or bool(_BESIDE_AN_IMAGE.fullmatch(name.strip()))


def is_axis(name: str) -> bool:
    return bool(_AXIS.fullmatch(name.strip()))
