"""A rule of the user's own, and the examples that are shipped."""

import textwrap
from pathlib import Path

import numpy as np
import pytest

from memwalk_kernels import lattice, model_file, walks
from memwalk_kernels.schedule import Schedule
from memwalk_kernels.source import ModelFile
from observed import observe

KEY, SIGMAS = (3, 1), 4.5
BASE, RING, SLOW_SITE = (
    (Path(__file__).parents[2] / "config" / "models" / f"{name}.py").read_text()
    for name in ("base", "ring", "slow_site")
)


def cell(source, t_max=200, x0=(0,), q=0.3, gamma=0.6, mu=2, key=KEY, **parameters):
    schedule = t_max if isinstance(t_max, Schedule) else Schedule(t_max)
    own = {name: [value] for name, value in parameters.items()}
    return walks.Walk([q], [gamma], [1], mu, x0, key, schedule, 8, model=ModelFile(source), parameters=own)


def estimate(tally, walkers):
    mean, square = tally.sums.astype(float) / walkers
    return mean, (square - mean**2) / (walkers - 1)


@pytest.mark.parametrize(("x0", "mu"), [((0,), 2), ((1, -1), 2), ((0,), 1)])
def test_every_tally_is_that_of_the_paths_however_the_walkers_are_split(x0, mu):
    schedule = Schedule(200, (50,), 2)
    walk = cell(BASE, schedule, x0, mu=mu)
    first, rest = (walks.run(walk, walkers) for walkers in (range(2, 5), range(5, 72)))
    paths = [
        list(map(tuple, path)) for path in walks.positions(walk, range(72), range(201))[2:, ..., 0].tolist()
    ]
    # The rule does not take μ, so that has no say in whether the squared displacement is recorded.
    seen = [observe(path, [path[: t + 1] for t in schedule.times], schedule, x0, 2, ()) for path in paths]
    assert set(first) == set(seen[0])
    for name in first:
        each = np.array([one[name] for one in seen])
        assert (first[name] + rest[name]).sums[..., 0].tolist() == [
            each.sum(0).tolist(),
            (each**2).sum(0).tolist(),
        ]


def test_each_walker_and_key_has_its_own_stream_and_all_cells_one_compilation():
    paths = [
        walks.positions(cell(BASE, q=0, key=key), range(300), range(201)) for key in ((3, 1), (3, 2), (4, 1))
    ]
    assert len(np.unique(np.concatenate(paths), axis=0)) == 900
    assert not walks.run(cell(BASE, x0=(0, 0, 0)), range(0))["on_trap"].sums.any()
    assert len(model_file.load(ModelFile(BASE), "rule").names["walk"].signatures) == 1


@pytest.mark.parametrize("x0", [(0,), (1, 0)])
def test_the_base_example_is_the_built_in_walk(x0):
    walkers, schedule = 4000, Schedule(500)
    lanes = lattice.Walk([0.3] * 2, [0.7, 0.73], [1] * 2, 2, x0, KEY, schedule, 1)
    theirs, ours = (
        lattice.run(lanes, range(walkers, 2 * walkers)),
        walks.run(cell(BASE, 500, x0, gamma=0.7), range(walkers)),
    )
    scores = []
    for name in ("on_trap", "window", "octaves", "visits_x0", "found", "square_displacement"):
        (mean, variance), (expected, more) = estimate(ours[name], walkers), estimate(theirs[name], walkers)
        scores.append((abs(mean - expected) / np.sqrt(variance + more + 1e-18)).max(axis=0))
    right, wrong = np.max(scores, axis=0)
    assert right < SIGMAS < wrong


def test_without_memory_the_ring_has_its_stationary_law():
    """Every site has the same inflow, and the trap keeps a walker 1 / (1 − γ) times as long."""
    walkers, ring = 2000, cell(RING, 400, q=0, L=5)
    assert np.unique(walks.positions(ring, range(5), range(401))).tolist() == [-2, -1, 0, 1, 2]
    mean, variance = (late[1, 0] for late in estimate(walks.run(ring, range(walkers))["octaves"], walkers))
    right, wrong = (abs(mean - 200 * 2.5 / (2.5 + sites - 1)) / np.sqrt(variance) for sites in (5, 6))
    assert right < SIGMAS < wrong
    with pytest.raises(model_file.RuleError, match=r"line \d+: walk raises ValueError: L must"):
        walks.trial(cell(RING, x0=(3,), L=5))


def test_the_slow_site_resets_at_its_own_rate():
    """P0(1) = q0. At t = 2 add the walkers that left and then reset to the start or stepped back."""
    walkers, q, q0 = 10_000, 0.6, 0.2
    mean, variance = estimate(walks.run(cell(SLOW_SITE, 2, q=q, q0=q0), range(walkers))["on_trap"], walkers)
    right, wrong = (
        (abs(mean[1:, 0] - [p, p**2 + (1 - p) * (q / 2 + (1 - q) / 2)]) / np.sqrt(variance[1:, 0])).max()
        for p in (q0, q0 + 0.04)
    )
    assert right < SIGMAS < wrong


def source_of(body, arguments="rng, t_max", decorator="@numba.njit"):
    """The body starts on line 4."""
    return f"import numba, numpy as np\n{decorator}\ndef walk({arguments}):\n{textwrap.indent(body, '    ')}"


ZEROS = "path = np.zeros(t_max + 1, np.int64)\n"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import math\nmath.nothing\n" + source_of("return 0"), "line 2: importing it raises AttributeError"),
        (source_of("return 0", decorator=""), "decorated with @numba.njit"),
        (source_of("return 0", "rng, L"), "walk takes L, which is none of t_max, q"),
        (source_of("return 0", ""), "walk does not compile: Signature mismatch"),
        (source_of("x = 1\nreturn nothing"), "line 5: walk does not compile: .*'nothing' is not defined"),
        (source_of("x = 1\nreturn t_max[0]"), r"line 5: walk does not compile: numba has no getitem\(int64"),
        (source_of(ZEROS + "path[t_max + 1] = 1\nreturn path"), "line 5: walk raises IndexError"),
        (source_of("return 1 // (t_max - t_max)"), "line 4: walk raises ZeroDivisionError"),
        (source_of("return t_max"), "array of integers, not int"),
        (source_of("return np.zeros(t_max + 1)"), "not an array of float64"),
        (source_of("return np.zeros(t_max, np.int64)"), r"\(201, 1\), not \(200,\)"),
        (source_of(ZEROS + "path[0] = 1\nreturn path"), r"start at x0 = \[0\], not at \[1\]"),
        (source_of(ZEROS + "np.random.seed(1)\nreturn path"), "line 5: np.random.seed is not reproducible"),
        (
            source_of(ZEROS + "path[1] = random() * 1e6\nreturn path") + "\nfrom numpy.random import random",
            "line 5: random is not reproducible from rng",
        ),
        (source_of("path = np.empty(t_max + 1, np.int64)\npath[0] = 0\nreturn path"), "fill every entry"),
    ],
    ids=lambda value: "" if "walk(" in value else value[:30],
)
def test_a_broken_rule_gets_one_short_message(source, message):
    with pytest.raises(model_file.RuleError, match=message) as caught:
        walks.trial(cell(source))
    assert len(str(caught.value)) < 200
    assert "\n" not in str(caught.value)


def test_a_run_checks_what_a_short_trial_cannot_reach():
    body = "path = np.zeros(min(t_max, 2000) + 1, np.int64)\npath[int(q)] = 2**31\nreturn path"
    source = source_of(body, "rng, t_max, q")
    walks.trial(cell(source, 5000, q=1))
    for walk, message in [(cell(source, 5000, q=1), "shape"), (cell(source, q=201), "IndexError")]:
        with pytest.raises(model_file.RuleError, match=message):
            walks.run(walk, range(1))
    with pytest.raises(ValueError, match="history"):
        cell(source, Schedule(200, history=16))


def test_the_squared_displacement_is_exact_however_far_unless_the_rule_takes_a_mu_below_2():
    body = ZEROS + "path[1] = -(2**62)\nreturn path"
    far = walks.run(cell(source_of(body), mu=0.5), range(3))["square_displacement"]
    assert far.sums[:, 1, 0].tolist() == [3 * 2**124, 3 * 2**248]
    assert "square_displacement" not in walks.run(cell(source_of(body, "rng, t_max, mu"), mu=0.5), range(3))
