"""Choose among Gaussians, disks and shakes of several sizes by their scores; or choose no blur."""

from collections.abc import Iterator
from typing import NamedTuple

from dctv_cli.estimates.blur import defocus, edges, kernels, shake
from dctv_cli.estimates.blur.candidates import Candidate, Candidates, Rough, for_its_size
from dctv_cli.estimates.blur.judge import DOUBT, Judge, Score
from dctv_cli.estimates.blur.windows import WINDOW, Windows
from dctv_cli.kernels import Array
from dctv_cli.progress import report_step

_CRISP, _SOFT = 0.75, 1.1  # widths of edges in pixels: of a sharp picture, and of a soft one
_SHORT = 13, 19  # sizes of shakes for a second try


class Found(NamedTuple):
    kernel: Array | None
    words: str  # what it is, or why there is none
    psf_error: float = 1.0  # its error over that of a measured one


def find(windows: Windows, widest: int, insists: bool = False, has_blobs: bool = False) -> Found:
    """The blur of up to `widest` pixels. If the user `insists`, it need not be in every part.

    Blobs, such as cells, have soft outlines of their own, so less of their softness is undone.
    """
    width, window = edges.width(windows), windows.at(1, WINDOW)
    if width is None:
        return Found(None, "it has too few edges to tell its blur")
    if width < _CRISP and not insists and edges.has_corners(window):
        return Found(None, "it is sharp")
    if not insists and edges.is_one_wave(window):
        return Found(None, "it is one regular wave, whose blur cannot be told")
    # Crisp edges leave room only for a thin trail, which a short search finds.
    is_crisp = width < _CRISP and not insists
    pool = Candidates(windows, min(widest, shake.SIDE) if is_crisp else widest)
    soft = [] if width < _CRISP else [*_softnesses(pool, width, has_blobs)]
    found = [each for each in soft if each.score.total > 0]
    disks = [each for each in pool.disks() if each.score.is_evident]
    found += [each for each in disks if not has_blobs or each.score.gain > 2 * DOUBT]
    report_step(1, 2)
    shakes = _shakes(pool, found, width)
    if is_crisp or has_blobs:  # a round kernel is then the shape of the objects
        shakes = [each for each in shakes if not kernels.is_round(each.kernel)]
    if width > 2 * _SOFT:  # a trail leaves narrower edges, so it may have copied a soft scene
        shakes = [each for each in shakes if pool.judge.halves_agree(each.kernel)]
        doubt = min(width, (width / (2 * _SOFT)) ** 3)  # grows from 1, with no jump
        shakes = [each._replace(psf_error=doubt * each.psf_error) for each in shakes]
    found += shakes
    is_settled = any(each.score.is_evident and each.score.loss < DOUBT for each in found)
    if not is_settled and (has_blobs or not is_crisp):
        found += [each for each in pool.streak() if each.score.is_evident]
    if found:
        best = max(found, key=lambda each: each.rank)
        if not insists and pool.judge.spoils_a_part(best.kernel):
            return Found(None, f"a part of it is sharp, which undoing {best.words} would spoil")
        return Found(best.kernel, best.words, best.psf_error)
    if width < _SOFT:
        return Found(None, "it is sharp")
    if insists:
        return Found(soft[0].kernel, soft[0].words)
    if pool.judge.spoils_a_part(soft[-1].kernel):
        return Found(None, "a part of it is sharp, and the rest is out of focus")
    return Found(None, "no single blur explains its softness")


def is_possible(windows: Windows, kernel: Array) -> bool:
    """Whether the picture lacks the detail that this kernel would have erased."""
    return Judge(windows, [1]).spectrum(1).gain(kernel) > -5 * DOUBT


def _softnesses(pool: Candidates, width: float, has_blobs: bool) -> Iterator[Candidate]:
    """Gaussians up to the width of the edges. Each must do better than the narrower one.

    They predict no valleys, so the spectrum can speak for them only by how it falls.
    """
    by_spectrum = defocus.gaussian_width(pool.judge.spectrum(1).radial)
    falls = by_spectrum > _CRISP + 0.1
    # Where the edges and the spectrum agree on a width, there is no need to try less.
    least = min(width, by_spectrum) if falls and not has_blobs else 0
    shares = (0.5,) if has_blobs else (0.6, 0.8, 1.0)
    for step, own in enumerate(sorted({max(share * width, least) for share in shares})):
        each = pool.gaussian(own)
        gain = max(each.score.gain, 0) + DOUBT * (0.75 * falls - 0.25 - step / 3)
        yield each._replace(score=Score(gain, each.score.loss))


def _shakes(pool: Candidates, rivals: list[Candidate], width: float) -> list[Candidate]:
    """The best shake; and one that only the spectrum favours, whose errors refining may mend."""
    rough = pool.rough_shakes(pool.sizes, shake.SHADINGS[0])
    best = max([each.score.total for each in rough] + [each.score.total for each in rivals])
    is_sure = best > 5 * DOUBT and _best(rough, 1).score.loss < DOUBT
    if not is_sure and (width >= _SOFT or max(each.score.gain for each in rough) > DOUBT):
        # A search has local minima: too much room lets a kernel take up the picture's own shapes.
        wide = pool.sizes[1:] if best < DOUBT and width > 1.5 * _SOFT else []
        short = [size for size in _SHORT if size < pool.sizes[0]]
        rough += pool.rough_shakes(short + wide, shake.SHADINGS[1])
    first, second = (_best(rough, weight) for weight in (1.5, 0.15))
    found, tried = [], None
    if first.score.total > max((each.favour * each.score.total for each in rivals), default=0):
        found, tried = [pool.refined(first), pool.unrefined(first)], first
        found = [each for each in found if each.score.is_evident or _is_slight(each, width)]
    gains = [each.score.gain + 2 * DOUBT for each in (*rivals, *found) if each.score.is_evident]
    if second is not tried and second.score.gain > max(gains, default=1.5 * DOUBT):
        found += [each for each in [pool.refined(second)] if each.score.is_evident]
    return found


def _best(rough: list[Rough], weight: float) -> Rough:
    """The best shake, with this weight on its loss. In doubt, it is the smaller."""

    def merit(each: Rough) -> float:
        return for_its_size(each.score.weighed(weight), each.reduction * shake.SIDE)

    return max(rough, key=merit)


def _is_slight(shaken: Candidate, width: float) -> bool:
    """Whether a shake is too short to leave deep valleys, and yet is no Gaussian."""
    differs = kernels.is_oblong(shaken.kernel) or shaken.score.gain > 1.25 * DOUBT
    is_short = kernels.length(shaken.kernel) <= _SHORT[-1]
    return width >= _SOFT and is_short and differs and shaken.score.total > DOUBT / 2
