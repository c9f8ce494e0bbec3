"""What a name tells of an extension, a series or a column."""

import re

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


def is_no_signal(name: str) -> bool:
    """Flags, errors and labels, which no filter may touch."""
    return bool(_BESIDE_A_PICTURE.fullmatch(name.strip()))


def is_no_picture(name: str) -> bool:
    """Beside an image, a weight or a sigma is not the thing that was measured either."""
    return is_no_signal(name) or bool(_BESIDE_AN_IMAGE.fullmatch(name.strip()))


def is_axis(name: str) -> bool:
    return bool(_AXIS.fullmatch(name.strip()))
