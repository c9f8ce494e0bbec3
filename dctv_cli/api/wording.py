"""Reword the command line's messages for a Python caller, who has keywords and arrays."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator

from dctv_cli.errors import DctvError, DctvWarning, on_note, on_warning
from dctv_cli.options import kinds
from dctv_cli.options.declaration import options_of
from dctv_cli.options.settings import Settings

_log = logging.getLogger("dctv_cli")
_KINDS = {option.flag: option.kind for option in options_of(Settings).values()}
_FLAG = re.compile(r"(?<![\w'-])(--[a-z]+(?:-[a-z]+)*)(?: ([\w.+:,-]*\w)(?: or (\w+))?)?")

# What a change of flags to keywords would leave wrong. They are applied in order.
PHRASES = {
    r", unless the input is a RAW file": "",
    r"the file does not tell": "the PSF needs",
    r", nor the voxel size": ", and the voxel size",
    r"--spacing ([ZYX,]+) in": r"spacing=(\1) in",
    r"needs a FILE here,": "cannot be measured here; give an array",
    r"--psf points:FILE, a measured PSF,": "a measured PSF",
    r"--psf points:FILE centres it": "centre it in its array",
    r"points\[:FILE\]": "points",
    r"confocal:NA,NM, points or a file": '"confocal:NA,NM", "points" or an array',
    r"nonlocal or a file": "nonlocal or a SciPy sparse matrix",
    r"(must be (?:\w+ or )*)a file": r"\1an array",
    r"graph from a file": "graph given as a matrix",
    r"is given (\d+) times": r"has \1 entries",
    r"true or false": "True or False",
}


def reworded(message: str) -> str:
    """The message with `--max-iter` as `max_iter`, and `--noise impulse` as `noise="impulse"`."""
    for pattern, replacement in PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return _FLAG.sub(_keyword, message)


def _keyword(match: re.Match[str]) -> str:
    flag, word, alternative = match.groups()
    if flag not in _KINDS:
        return match[0]
    kind, name, rest = _KINDS[flag], flag[2:].replace("-", "_"), match[0][len(flag) :]
    if isinstance(kind, kinds.Flag):
        return f"{name}{'' if word == 'must' else '=True'}{rest}"
    if not (value := _literal(kind, word)):
        return name + rest
    other = _literal(kind, alternative) or alternative
    return f"{name}={value}" + (f" or {other}" if other else "")


def _literal(kind: kinds.Kind, word: str | None) -> str | None:
    """The word after a flag as Python writes it, or None if it is not that flag's value."""
    if word is None or re.fullmatch(r"-?\d[\d.e+-]*", word):
        return word
    is_word = word in ("auto", *getattr(kind, "words", ()))
    is_formula = isinstance(kind, kinds.Psf) and word.split(":")[0] in re.findall(
        "[a-z]+", kind.FORMS
    )
    return f'"{word}"' if is_word or is_formula or re.fullmatch("[TZYXC]+", word) else None


@contextlib.contextmanager
def for_python(stacklevel: int) -> Iterator[None]:
    """Reword the errors, warnings and notes of a block. `stacklevel` is as the block would give it.

    Warnings wait for the block's end: they may arise on threads whose stack lacks the caller.
    """
    held: dict[str, type[DctvWarning]] = {}
    warning_token = on_warning.set(held.__setitem__)
    note_token = on_note.set(lambda message: _log.info(reworded(message)))
    try:
        yield
    except DctvError as error:
        error.args = (reworded(str(error)),)
        raise
    finally:
        on_warning.reset(warning_token)
        on_note.reset(note_token)
        for message, category in held.items():
            # This generator and contextlib add a frame each.
            warnings.warn(reworded(message), category, stacklevel + 2)
