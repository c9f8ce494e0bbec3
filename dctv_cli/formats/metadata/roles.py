"""Guess the role of an extension, a series, a column or an axis from its name."""

import re
from collections.abc import Sequence

_BESIDE_A_PICTURE = re.compile(
    r"(\w*[_ .-])?(dq|flags?|quality|qc|masks?|bpm|labels?|seg|segmentation|err|errors?|uncert"
    r"|uncertainty|i?var|variance|invvar|wht|ctx|wcsdvarr|d2imarr)\d*|var_\w+",
    re.IGNORECASE,
)
_BESIDE_AN_IMAGE = re.compile(r"weights?|wgt|sigma|stat|rms|con|context|samp|time|area", re.I)
_MODEL = re.compile(
    r"(?i:(sky|bkg|background|psf|cont|continuum)?[_ ]?(fit|model))|SKY|BKG|BACKGROUND|PSF"
)
# The power of the standard deviation that a plane holds.
_POWERS = {"err|errors?|sigma|rms|uncert|uncertainty": 1, "var|variance|stat": 2, "ivar|invvar": -2}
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
    others = (each.fullmatch(name.strip()) for each in (_BESIDE_AN_IMAGE, _MODEL))
    return is_no_signal(name) or any(others)


def power_of_sigma(name: str) -> int | None:
    """The power of the noise's standard deviation in a plane of this name, if it holds one."""
    matches = (n for names, n in _POWERS.items() if re.fullmatch(names, name.strip(), re.I))
    return next(matches, None)


def is_axis(name: str) -> bool:
    return bool(_AXIS.fullmatch(name.strip()))
