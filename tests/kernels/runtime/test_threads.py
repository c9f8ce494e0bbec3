"""The order of a wavefront, and the helpers that share a kernel."""

import itertools
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dctv_cli.kernels import arrays
from dctv_cli.kernels.runtime import team, threads, wavefront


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


@team.divisible
def fails_at(start, stop, place, visited):
    for at in range(start, stop):
        visited[at] = 1
        if at == place:
            raise IndexError("this part failed")


@pytest.mark.parametrize("place", [0, 150_000, 299_999], ids=["caller", "helper", "last"])
def test_an_error_in_any_part_reaches_the_caller(place):
    visited, cuts = np.zeros(300_000), threads.cuts(300_000, 3)
    for _ in range(50):
        fails_at(cuts, -1, visited)  # which leaves the helpers awake
        with pytest.raises(IndexError, match="this part"):
            fails_at(cuts, place, visited)
    assert doubles_correctly(0)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("culprit", [0, 2])
def test_a_failure_in_one_thread_stops_the_others(error, culprit):
    def work(number):
        while number != culprit:
            arrays.combine((2, np.ones(100)))
        raise error

    with pytest.raises(error):
        threads.each(work, range(3))
    assert doubles_correctly(0)
