"""Other tools on the problems that they share with dctv, each as a function of its iterations."""

from collections.abc import Callable

import numpy as np
import scipy
from skimage.restoration import denoise_tv_chambolle

from benchmarks.data import Array


def scikit_image(values: Array, weight: float) -> Callable[[int], Array]:
    return lambda count: denoise_tv_chambolle(values, weight, eps=0, max_num_iter=count)


def prox_tv(values: Array, weight: float, method: str) -> Callable[[int], Array]:
    from prox_tv import tv1_2d

    doubles = np.asfortranarray(values, float)
    return lambda count: tv1_2d(doubles, weight, n_threads=2, max_iters=count, method=method)


def pyproximal(values: Array, psf: Array, weight: float, tau: float) -> Callable[[int], Array]:
    """TV deblurring by its primal-dual solver, with a periodic blur by FFT on both cores."""
    import pylops
    from pyproximal import L2, L21, Box, VStack
    from pyproximal.optimization.primaldual import PrimalDual

    size, placed = values.size, np.zeros_like(values)
    placed[tuple(map(slice, psf.shape))] = psf
    transfer = scipy.fft.rfft2(np.roll(placed, [-(n // 2) for n in psf.shape], (0, 1)))

    def filtered(by: Array) -> Callable[[Array], Array]:
        return lambda x: scipy.fft.irfft2(
            by * scipy.fft.rfft2(x.reshape(values.shape), workers=2), workers=2
        ).ravel()

    blur = pylops.FunctionOperator(
        filtered(transfer), filtered(transfer.conj()), size, size, dtype="float32"
    )
    gradient = pylops.Gradient(values.shape, kind="forward", dtype="float32")
    both = pylops.VStack([blur, gradient], dtype="float32")
    terms = VStack([L2(b=values.ravel()), L21(ndim=2, sigma=weight)], nn=[size, 2 * size])

    def solve(count: int) -> Array:
        x = PrimalDual(Box(), terms, both, values.ravel(), tau, 0.99 / (8.2 * tau), niter=count)
        return x.reshape(values.shape)

    return solve
