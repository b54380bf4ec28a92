"""What the estimates of CPU time take into account. `make bench ARGS=estimates` sets them beside the true times."""

import numpy as np
import pytest

from memwalk.config import sweep_from_mapping
from memwalk.execution.plan import form_batches
from memwalk.store.grid_index import GridIndex

USUAL = {
    "q": np.linspace(0.05, 0.9, 32),
    "gamma": 0.7,
    "mu": 2,
    "d": 1,
    "seed": 0,
    "t_max": 1e5,
    "walkers": 100,
}


def seconds(**settings):
    cells = GridIndex(sweep_from_mapping(USUAL | settings, "test")).cells()
    return sum(batch.seconds for recipe in cells for batch in form_batches(recipe, cells[recipe], 10**10))


@pytest.mark.parametrize(
    ("plain", "more"),
    [
        ({}, {"tau": 0.5}),
        ({}, {"forget_time": 50}),
        ({}, {"traps": [{"at": site, "gamma": 0.5} for site in (1, 2, 3)]}),
        ({"ring": 21, "d": 2}, {"box": 10, "d": 2}),
        ({"ring": 21}, {"ring": 21, "landscape": {"density": 0.1, "gamma": [0, 0.9]}}),
        ({"ring": 21, "walkers": 200}, {"ring": 21, "group": 2, "rho": 0.5}),
    ],
)
def test_a_model_adds_to_the_estimate(plain, more):
    assert seconds(**more) > 1.3 * seconds(**plain)


def test_what_a_rule_does_lane_by_lane_adds_to_the_estimate(tmp_path):
    def seconds_with(hold):
        rule = tmp_path / "rule.py"
        rule.write_text(
            "import math\nTABLE = (0.1, 0.5)\n"
            f"def step(x, past, jump, u, v, q, gamma):\n    return x if u < {hold} else past if v < q else x + jump\n"
        )
        return seconds(model=str(rule))

    plain, look_up, call = map(seconds_with, ["gamma", "gamma * TABLE[x % 2]", "gamma * math.exp(-abs(x))"])
    assert seconds_with("gamma**2 * TABLE[1]") == plain
    assert 2 * plain < look_up < call / 2
    assert seconds_with("gamma ** abs(x)") == call
