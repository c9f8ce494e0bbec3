"""The patch filter. Its schedules were chosen on crops of a few pictures from Set12 and Kodak."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from dctv_cli.denoisers.denoiser import Annealing, Denoiser
from dctv_cli.denoisers.patch_groups import Grouping, Groups
from dctv_cli.estimates import rules
from dctv_cli.estimates.noise import Noise, severity
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.progress import report_step

_GUIDED_PASSES = 3  # twice as many gain 0.05 dB
_STRIDE, _LAST_STRIDE = 6, 5  # in those passes; 4 gains 0.02 dB in twice the time
_NOISE_PUT_BACK = 0.75  # the share of the noise that is put back at first; it falls evenly to 0
_LUMA_IN_GUIDE, _CHROMA_IN_MATCHES = 0.2, 3  # where chrominance learns its edges from luminance


class Patch(Denoiser):
    name = "patch"
    context, arrays, passes = 48, 14, _GUIDED_PASSES + 1
    hedge = 0.55  # a texture with no direction has no true matches

    def denoise(
        self, values: Array, sigmas: Sequence[Array | float], colours: ColourSpace,
        origin: Sequence[int],
    ) -> Array:  # fmt: skip
        """Filter in passes, each on the last result plus a little of the noise, as its own guide.

        This follows LIChI (Herbreteau and Kervrann, 2024), with the noise that is left measured in
        a box around each pixel.
        """
        noisy = colours.split(values)
        groups = _matched(noisy, Grouping(side=9, members=16, stride=4), colours, origin)
        each = zip(groups, noisy, sigmas, strict=True)
        guides = [g.filter(f, None, sigma) for g, f, sigma in each]
        blends = list(noisy)
        lefts: list[Array | float] = [1.0] * len(noisy)  # the share of the noise in each blend
        for done in range(1, _GUIDED_PASSES + 1):
            report_step(done, self.passes)
            if done % 2:
                grouping = Grouping(7, 48, _LAST_STRIDE if done == _GUIDED_PASSES else _STRIDE)
                groups = _matched(guides if done == 1 else blends, grouping, colours, origin)
            kept = _NOISE_PUT_BACK * (1 - done / _GUIDED_PASSES)
            for i, (f, sigma) in enumerate(zip(noisy, sigmas, strict=True)):
                guides[i] = groups[i].filter(blends[i], guides[i], sigma * lefts[i])
                if kept:
                    blends[i] = guides[i] + np.minimum(kept / lefts[i], 1) * (blends[i] - guides[i])
                    removed = local_mean(np.square(f - blends[i]).mean(axis=0), f.ndim - 1, 8)
                    lefts[i] = np.maximum(1 - np.sqrt(removed) / sigma, kept / 2)
        return colours.join(guides)

    def sigma(self, noises: Sequence[Noise], chroma: bool) -> float:
        return rules.with_blotches(severity(noises), noises, chroma)

    def for_rounds(
        self, annealing: Annealing, colours: ColourSpace, origin: Sequence[int]
    ) -> Callable[[Array, float], Array]:
        """One pass in each round, with new matches in every third."""
        side, coupled = annealing.artefacts, annealing.coupled and colours.basis is not None
        grouping = Grouping(side, members=32 if side > 6 else 16, stride=(side + 1) // 2)
        rounds, groups = itertools.count(), list[Groups]()

        def one_pass(x: Array, sigma: float) -> Array:
            guides = parts = colours.split(x)
            if next(rounds) % 3 == 0:
                groups[:] = _matched(parts, grouping, colours, origin, _CHROMA_IN_MATCHES * coupled)
            if coupled:
                guides = [parts[0], np.concatenate([_LUMA_IN_GUIDE * parts[0], parts[1]])]
            each = zip(groups, parts, guides, strict=True)
            return colours.join([g.filter(part, guide, sigma) for g, part, guide in each])

        return one_pass


def _matched(
    parts: Sequence[Array], wanted: Grouping, colours: ColourSpace, origin: Sequence[int],
    chroma: float = 0,
) -> list[Groups]:  # fmt: skip
    """The similar patches of each part. Chrominance shares those of luminance.

    `chroma` is the weight of chrominance in the matching.
    """
    if colours.basis is None:
        return [Groups(part, wanted, origin) for part in parts]
    guide = np.concatenate([parts[0], chroma * parts[1]]) if chroma else parts[0]
    return [Groups(guide, wanted, origin)] * 2
