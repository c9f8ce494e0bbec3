"""Each prox against its definition, solved by CVXPY. Add new losses to the table."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dctv_cli.operators.sampling import Sampling
from dctv_cli.terms import losses
from tests import oracle


def ball(p):
    return lambda f: losses.Ball(f, p, 3.0), lambda v, f: (0, [cp.norm(v - f, p) <= 3])


LOSSES = {
    "squared": (losses.Squared, lambda v, f: (cp.sum_squares(v - f) / 2, [])),
    "absolute": (losses.Absolute, lambda v, f: (cp.norm1(v - f), [])),
    "poisson": (losses.KullbackLeibler, lambda v, f: (cp.sum(cp.kl_div(f, v)), [])),
    "exact": (losses.Exact, lambda v, f: (0, [v == f])),
    **{f"ball-{p}": ball(p) for p in (1, 2, np.inf)},
}


@pytest.mark.parametrize("name", LOSSES)
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.booleans())
def test_the_prox_is_the_nearest_point(name, seed, uniform):
    rng, (make, definition) = np.random.default_rng(seed), LOSSES[name]
    data, target = rng.uniform(1, 9, 7), rng.uniform(-3, 12, 7)
    steps = rng.uniform(0.2, 4, 1 if uniform else 7)
    v = cp.Variable(7)
    cost, constraints = definition(v, data)
    oracle.minimum(cost + cp.sum(cp.multiply(steps / 2, cp.square(v - target))), constraints)
    # A gain g at a step of 1 is the same as a step of 1 / g² on the samples.
    loss, y = make(data[None, None]), np.empty((1, 1, 7))
    gain = steps[None, None] ** -0.5
    x = (target / gain)[0]
    ours = gain * loss.prox(Sampling(gain), x, 1.0)
    assert ours.ravel() == pytest.approx(v.value, abs=3e-3)
    loss.step(y, Sampling(gain), x[None], 1.0, 0)
    assert loss.slack(ours, y) == pytest.approx(0, abs=1e-8)
