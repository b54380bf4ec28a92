"""Observables of the user's own, and the distinct sites visited."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from memwalk_kernels import real_sums, walks, whole_paths
from memwalk_kernels.real_sums import mean_and_error, tally_of_reals
from memwalk_kernels.steps.spaces import Ring
from memwalk_kernels.tally import merge
from stepping import PAPER, SIGMAS, cells, estimate, paths, same_tallies

OBSERVABLES = """
import numpy as np

def observe_farthest(path):
    return np.abs(path).max()

def observe_drift(path, q, x0, scale):
    path -= x0
    return path.mean() * q - scale[0]
"""
WALK = """
import numba

@numba.njit
def walk(rng, t_max):
    return np.cumsum(rng.integers(-2, 3, t_max + 1) * (np.arange(t_max + 1) > 0))
"""


@pytest.mark.parametrize(
    ("rule", "more"),
    [("", {}), (PAPER, {"x0": (2, -1), "mu": 0.5}), (WALK, {}), ("", {"space": Ring(9), "group": 2})],
    ids=["built in", "step", "walk", "group"],
)
def test_observables_and_distinct_sites_are_those_of_the_paths_however_a_cell_is_split(
    rule, more, monkeypatch
):
    walk = cells(OBSERVABLES + rule, t_max=120, data={"scale": np.array([0.1])}, distinct=True, **more)
    tallies, found = walks.run(walk, range(7)), paths(walk, range(7)).reshape(7, walk.group, 121, -1, 3)
    expected = {
        "observe_farthest": np.abs(found).max(axis=(2, 3)),
        "observe_drift": (found - found[:, :, :1]).mean(axis=(2, 3)) * walk.q - 0.1,
    }
    for name, values in expected.items():
        mean, error = mean_and_error(tallies[name].by_cell(), 7)
        assert mean == pytest.approx(values.mean(axis=(0, 1)), rel=1e-12)
        assert error == pytest.approx(stats.sem(values.mean(axis=1)), rel=1e-9)
    for k, t in enumerate(walk.schedule.times):
        counts = np.array(
            [sum(len(np.unique(path[: t + 1, :, 1], axis=0)) for path in group) for group in found]
        )
        assert tallies["distinct"].sums[:, k, 1].tolist() == [counts.sum(), (counts**2).sum()]

    monkeypatch.setattr(whole_paths, "PATH_BYTES", 1)
    assert same_tallies(tallies, merge(walks.run(walk, range(3, 7)), walks.run(walk, range(3))))
    assert walks.run(walk, range(0)).keys() == tallies.keys()


def test_a_free_walker_visits_as_many_sites_as_it_should():
    """The step to time t finds a new site with the chance that a walk has not returned within t steps."""
    walk = cells(q=[0, 0.05], gamma=0, t_max=16, distinct=True)
    exact = np.cumsum([math.comb(t // 2 * 2, t // 2) / 4 ** (t // 2) for t in range(17)])
    mean, error = estimate(walks.run(walk, range(5000))["distinct"], 5000)
    right, wrong = (abs(mean - exact[:, None])[2:] / error[2:]).max(axis=0)
    assert right < SIGMAS < wrong


def test_an_observable_sees_a_levy_walker_beyond_32_bits():
    farthest = walks.run(cells(OBSERVABLES, mu=0.1, data={"scale": np.zeros(1)}), range(3))[
        "observe_farthest"
    ]
    assert mean_and_error(farthest.by_cell(), 3)[0][0] > 2**33


def estimate_of(*values):
    mean, error = mean_and_error(tally_of_reals(np.array(values, float)[:, None]).by_cell(), len(values))
    return mean.item(), error.item()


def test_sums_of_real_numbers_are_exact():
    values = [1.7e308, 0.1, -1.7e308, 5e-324, -3.0]
    assert estimate_of(*values)[0] == float(sum(map(Fraction, values)) / 5)
    assert estimate_of(*values)[1] == pytest.approx(1.7e308 / math.sqrt(10))
    assert estimate_of(*[1e9 + 0.1] * 3) == (1e9 + 0.1, 0)
    assert estimate_of(1e15 - 1, 1e15 + 1) == (1e15, 1)


def test_what_is_not_finite_or_not_there_shows_in_the_mean():
    assert str([estimate_of(1, value)[0] for value in (math.inf, -math.inf, math.nan)]) == "[inf, -inf, nan]"
    assert np.isnan([*estimate_of(math.inf, -math.inf), estimate_of(1, math.inf)[1], estimate_of(2)[1]]).all()
    assert np.isnan(mean_and_error(np.zeros((2, real_sums.ENTRIES)), 0)).all()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("path", r"observe_a must return one real number, not an array of int64 with shape \(301,\)"),
        ("None", "not NoneType"),
        ("path[301]", "line 3: observe_a raises IndexError"),
        ("np.random.random()", "line 3: np.random.random is not reproducible"),
    ],
)
def test_a_broken_observable_is_refused_at_the_trial(body, message):
    with pytest.raises(walks.RuleError, match=message):
        walks.trial(cells(f"import numpy as np\ndef observe_a(path):\n    return {body}"))
