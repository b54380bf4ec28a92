"""Wrong models disagree, next to the threshold too."""

import pytest

from analysis.samples import looped, mislabelled, simulated
from memwalk.analysis.verdict import judge
from memwalk.config import Tolerance

pytestmark = pytest.mark.filterwarnings("error")

# q_c is 0, 0.166 and 0.220.
WALKS = [
    {"mu": 2, "d": 1, "gamma": [0.7], "q": [0.1, 0.3]},
    {"mu": 0.5, "d": 1, "gamma": [0.8], "q": [0.17, 0.35]},
    pytest.param({"mu": 2, "d": 3, "gamma": [0.7], "q": [0.23, 0.45]}, marks=pytest.mark.slow),
]
each_walk = pytest.mark.parametrize("walk", WALKS, ids=["1d", "Levy", "3d"])


@pytest.mark.slow
@pytest.mark.xdist_group("loop")
@each_walk
@pytest.mark.parametrize("rule", ["origin only", "distinct sites", "no waits"])
def test_wrong_memory(rule, walk):
    points = looped(rule, t_max=1000, walkers=2000, seed=6, **walk)
    assert judge(points, Tolerance()).verdict.values.tolist() == ["disagrees"] * 2


@each_walk
@pytest.mark.parametrize("offset", [0.05, -0.05])
def test_wrong_gamma(offset, walk):
    points = mislabelled(offset, t_max=5000, walkers=4000, seed=7, **walk)
    assert judge(points, Tolerance()).verdict.values.tolist() == ["disagrees"] * 2


@pytest.mark.parametrize("offset", [0.05, -0.05])
def test_wrong_gamma_from_another_start(offset):
    points = mislabelled(offset, q=0.2, gamma=0.9, mu=2, d=1, x0=[1], t_max=20000, walkers=2000, seed=8)
    assert judge(points, Tolerance()).verdict.item() == "disagrees"


@pytest.mark.slow
@pytest.mark.xdist_group("loop")
def test_the_profile_sees_a_cut_off_that_p0_misses():
    points = looped("short jumps", q=[0.25], gamma=[0.95], mu=0.3, d=1, t_max=2000, walkers=4000, seed=9)
    judged = judge(points, Tolerance())
    assert judged.verdict.item() != "disagrees"
    assert judged.profile_verdict.item() == "disagrees"


def test_the_profile_sees_a_bias():
    points = simulated(q=0.1, gamma=0.9, mu=2, d=1, t_max=20000, walkers=1000, seed=10)
    folded = points.assign(occupation=points.occupation * ((points.bin >= 0) * 1 + (points.bin > 0)))
    judged = judge(folded, Tolerance())
    assert judged.profile_verdict.item() == "disagrees"
    left = points.occupation.where(points.bin < 0).sum().item()
    assert judged.profile_distance.item() == pytest.approx(left, abs=5 * points.occupation_err.sum().item())
