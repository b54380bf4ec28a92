"""The course of a search, on made-up P0 whose threshold is known."""

import numpy as np
import pytest

from memwalk.fits._crossing import Curve
from memwalk.threshold.rounds import Outcome, Search

pytestmark = pytest.mark.filterwarnings("error")


def logistic(search, q_c, *, bias=0.0, salt=0):
    """dP0/d ln t = P0 (3(q − q_c) − P0), with the noise of a history, which also moves q_c by bias/N."""
    now, q = search.round, np.array(search.q)
    t = 10.0 ** np.arange(1, now.decades + 1)
    logs = np.log(t)

    def p0(history):
        rate = 3 * (q[:, None] - q_c - bias / history) + 1e-12
        growth = np.minimum(-rate * logs, 600)
        mean = 1 / (2 * np.exp(growth) - np.expm1(growth) / rate)
        seeds = [np.random.default_rng([salt, seed, history]) for seed in range(now.seeds)]
        noise = np.cumsum([rng.normal(size=t.size) for rng in seeds], axis=1)[:, None] * np.sqrt(logs)
        return mean * np.exp(noise * 3 / np.sqrt(history * search.walkers))

    return Curve(q, t, t, p0(now.history), p0(now.history // 4), now.history)


def searched(q_c, error=1e-3, q_range=(0.05, 0.6), **faults):
    search = Search(q_range, error, history=0, seeds=1, walkers=8)
    while search.outcome is None:
        assert len(search.done) < 40
        search.read(logistic(search, q_c, **faults))
    return search


def test_thresholds_are_found_within_their_errors():
    z = []
    for salt, q_c in enumerate(np.linspace(0.06, 0.59, 40)):
        search = searched(q_c, salt=salt)
        _, crossing = search.best
        assert search.outcome == Outcome.FOUND
        assert crossing.error <= 1e-3
        assert search.low < q_c < search.high
        z.append((crossing.q_c - q_c) / crossing.error)
    assert np.sqrt(np.mean(np.square(z))) < 1.4
    assert np.abs(z).max() < 4


def test_a_smaller_error_takes_the_same_rounds_and_then_more():
    rough, fine = searched(0.3, 3e-3), searched(0.3, 1e-4)
    assert fine.done[: len(rough.done)] == rough.done
    assert fine.best[1].error <= 1e-4 < rough.best[1].error
    assert fine.done[-1].decades > rough.done[-1].decades


def test_a_history_that_moves_the_crossing_is_raised():
    plain, biased = searched(0.3), searched(0.3, bias=500)
    assert biased.best[0].history > plain.best[0].history
    assert abs(biased.best[1].q_c - 0.3) < 3 * biased.best[1].error


@pytest.mark.parametrize(("q_c", "bounds"), [(0, (0, 0.05)), (0.7, (0.6, 1))])
def test_a_threshold_outside_the_range_gives_a_bound_and_no_estimate(q_c, bounds):
    search = searched(q_c)
    assert (search.outcome, search.best, (search.low, search.high)) == (Outcome.NO_THRESHOLD, None, bounds)


def test_a_range_from_zero_ends_with_a_bound_below_the_error():
    search = searched(0, error=5e-3, q_range=(0, 1))
    assert (search.outcome, search.best, search.low) == (Outcome.NO_THRESHOLD, None, 0)
    assert search.high <= 5e-3


def test_an_error_out_of_reach_ends_with_the_best_estimate():
    search = searched(0.3, error=1e-9)
    assert search.outcome == Outcome.OUT_OF_REACH
    assert abs(search.best[1].q_c - 0.3) < 4 * search.best[1].error < 1e-3


def test_a_finer_grid_has_the_values_of_the_coarser_one():
    search = Search((0.05, 0.6), 1e-3, history=0, seeds=1, walkers=8)
    coarse = search.q
    search.round = search.round._replace(halvings=3, first=40)
    assert search.q[::8] == coarse[5:9]
    assert (coarse[0], coarse[-1], len(coarse)) == (0.05, 0.6, 32)
