"""The order of a wavefront, and the helpers that share a kernel."""

import itertools
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dctv_cli.kernels import arrays, threads, wavefront


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=2),
    st.integers(1, 3),
    st.integers(1, 40),
    st.integers(1, 4),
)
def test_a_wavefront_keeps_every_dependency(rows, reach, stages, workers):
    """A row runs a stage once all within reach have run the last, and before any runs the next.

    The parts of a round run at once, so none may touch what another changes.
    """
    done = np.zeros(rows, int)

    def kernel(rounds, first, visits):
        for cuts in rounds:
            before, read, written = done.copy(), [], []
            for start, stop in itertools.pairwise(cuts):
                own, seen = before.copy(), np.zeros(rows, int)
                for lag, *lines in visits[start:stop]:
                    for at in zip(*np.unravel_index(range(*lines), rows), strict=True):
                        near = tuple(slice(max(i - reach, 0), i + reach + 1) for i in at)
                        assert own[at] == own[near].min() == first + lag
                        own[at] += 1
                        seen[near] = 1
                read.append(seen)
                written.append(own - before)
                done[...] += own - before
            for one, other in itertools.permutations(range(len(read)), 2):
                # A stage reads what the last one wrote, so a neighbour may be one stage ahead.
                assert (read[one] * written[other]).max() <= 1

    with threads.limited_to(workers):
        wavefront.sweep(kernel, wavefront.Blocks(tuple(rows), 1, reach, 10**6), range(stages))
    assert (done == stages).all()


def doubles_correctly(seed, workers=4, pause=0.0):
    values = np.random.default_rng(seed).random(300_001)
    with threads.limited_to(workers):
        for _ in range(20):
            time.sleep(pause)
            if not np.array_equal(arrays.combine((2, values)), 2 * values):
                return False
    return True


@pytest.mark.parametrize("pause", [0, 0.01], ids=["awake", "asleep"])
def test_a_team_grows_and_shrinks(pause):
    assert all(doubles_correctly(0, workers, pause) for workers in (2, 7, 1, 3))


def test_several_callers_at_once():
    with ThreadPoolExecutor(3) as callers:
        assert all(callers.map(doubles_correctly, range(6)))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_gets_helpers_of_its_own():
    assert doubles_correctly(0)
    with multiprocessing.get_context("fork").Pool(1) as children:
        assert children.apply_async(doubles_correctly, [1]).get(60)
