"""Forgetting, several starts, traps, a pool of seeds, and lists that mix values and ranges."""

import numpy as np
import pytest

from memwalk.config import Sweep, sweep_from_mapping
from memwalk.parsing import axis

BASE = {"q": 0.1, "gamma": 0.8, "mu": 2, "d": 2, "seed": [0, 1], "t_max": 100, "walkers": 5}
FIRST = ("q", "gamma", "mu", "d")


def test_unused_keys_leave_no_trace(load, text):
    unused = text(forget_power="null", traps="[]", model="", parameters="{}", target_error="~", n_seeds="")
    assert load(unused, "record.fill_in=yes").model_dump_json() == (
        '{"grid":{"q":[0.1,0.2],"gamma":[0.8],"mu":[2.0],"d":[2,3],"seed":[0,1]},"t_max":100000,"walkers":250,'
        '"tau":1.0,"x0":[],"streams":"common","record":{"map_times":[],"map_radius":24},'
        '"tolerance":{"sigmas":3.0,"absolute":0.002}}'
    )
    assert tuple(load(unused).axes) == (*FIRST, "tau", "seed")
    assert load(unused).recipe == load(text()).recipe
    assert load(unused, "record.fill_in=yes").record.fill_in is True


@pytest.mark.parametrize("key", ["forget_power", "forget_time"])
def test_forgetting_is_a_dimension_only_as_a_list(load, text, key):
    number, listed = load(text(**{key: 2})), load(text(), f"grid.{key}=[3, 2]")
    assert (number.axes[key], number.dims, number.n_cells) == ((2,), (*FIRST, "seed"), 8)
    assert (listed.axes[key], listed.dims, listed.n_cells) == ((2, 3), (*FIRST, key, "seed"), 16)


def test_forget_power_0_is_the_base_model(load, text):
    assert load(text(forget_power=0, history=64)).recipe == load(text(history=64)).recipe


@pytest.mark.parametrize(
    ("typed", "starts"),
    [
        ("[[10], [0], [-5, 0], [10, 0]]", ((-5,), (), (10,))),
        ("[[3, 4], [-6], [0, 1], [5], []]", ((), (0, 1), (3, 4), (5,), (-6,))),
        ("[[0]]", ((),)),
        ("[(1,1), (0, 0)]", ((), (1, 1))),
        ("((1, 1), (2,))", ((1, 1), (2,))),
    ],
)
def test_several_starts(load, text, typed, starts):
    sweep = load(text(x0=typed, forget_time="[5]"))
    assert sweep.axes["x0"] == starts
    assert sweep.dims == (*FIRST, "forget_time", "x0", "seed")
    assert (sweep.n_cells, sweep.recipe.to_json()["x0"]) == (8 * len(starts), starts[0])
    assert Sweep.model_validate_json(sweep.model_dump_json()) == sweep


@pytest.mark.parametrize(("typed", "site"), [("[0, 5]", (0, 5)), ("(-5, 5)", (-5, 5)), ("[]", ())])
def test_a_flat_list_is_one_start(load, text, typed, site):
    for sweep in (load(text(x0=typed)), load(text(), f"x0={typed}")):
        assert sweep.x0 == site
        assert "x0" not in sweep.axes


def test_traps_keep_their_order(load, text):
    sweep = load(text(traps="[{at: [5, 0], gamma: 0.8}, {At: (-1,2), γ: 1}, {at: 3, gamma: 0}]", history=64))
    assert sweep.recipe.to_json()["traps"] == (((5,), 0.8), ((-1, 2), 1), ((3,), 0))
    assert Sweep.model_validate_json(sweep.model_dump_json()) == sweep
    assert len({sweep, sweep_from_mapping(sweep.model_dump(), "dump")}) == 1


def test_sites_from_arrays():
    traps = [{"at": np.array([i, 0]), "gamma": np.float32(0.15)} for i in range(1, 64)]
    sweep = sweep_from_mapping(BASE | {"traps": traps, "x0": np.array([[5, 0], [0, 0]])}, "call")
    assert sweep.recipe.to_json()["traps"] == tuple(((i,), 0.15) for i in range(1, 64))
    assert sweep.x0 == ((), (5,))


def test_n_seeds_is_a_way_to_write_seeds(load, text):
    expected, under_grid = load(text(seed="[0, 1, 2]")), text().replace("seed: [0, 1]", "n_seeds: 3")
    for sweep in (load(under_grid), load(under_grid.replace("  n_", "n_")), load(text(), "n_seeds=3")):
        assert sweep == expected
        assert sweep.model_dump_json() == expected.model_dump_json()
    assert load(under_grid, "seed=7").grid.seed == (7,)
    assert load(under_grid, "seed=7", "grid.n_seeds=2").grid.seed == (0, 1)


def test_target_error_is_dumped_but_no_part_of_a_cell(load, text):
    sweep = load(text(target_error="1e-3"))
    assert (sweep.model_dump()["target_error"], sweep.recipe) == (1e-3, load(text()).recipe)


def test_a_list_mixes_values_and_ranges(load, text):
    typed, values = "[0.5, {start: 0.1, stop: 0.2, num: 3}, 0.2, 1]", (0.1, 0.15, 0.2, 0.5, 1)
    assert load(text(q=typed)).grid.q == load(text(), f"tau={typed}").taus == values
    for fine in (
        {"start": np.float32(0.1), "stop": 0.2, "num": 3},
        np.linspace(0.1, 0.2, 3, dtype="float32"),
    ):
        assert sweep_from_mapping(BASE | {"q": (0.5, fine, range(1, 2))}, "call").grid.q == values


def test_ranges_in_a_list_are_counted_before_they_are_built(refusal, text, monkeypatch):
    monkeypatch.delattr(axis.Range, "__iter__")
    long = "{start: 0, stop: 1, num: 6e5}"
    assert "1200000 values are more than the limit" in refusal(text(q=f"[{long}, {long}]"))
    assert "(600000 q × 20 seed)" in refusal(text(q=f"[0, {long}]"), "n_seeds=20")


TRAP = "{at: [5], gamma: 0.5}"


@pytest.mark.parametrize(
    ("values", "start"),
    [
        ({"forget_power": 1, "forget_time": 5}, "10: forget_time: cannot go with forget_power"),
        ({"forget_power": "[0, 1]", "history": 64}, "10: history: cannot go with forget_power"),
        ({"forget_time": 5, "history": 64}, "10: history: cannot go with forget_time"),
        ({"x0": "[[0], 5]"}, "9: x0: 5 is not a site; for several starts"),
        ({"x0": "[0, 5, 10]"}, "9: x0: [0, 5, 10] has 3 coordinates, but the smallest d is 2; for several"),
        ({"x0": "\n- [0]\n- [1, 2, 3]"}, "11: x0: [1, 2, 3] has 3 coordinates"),
        ({"x0": "{start: 0, stop: 5}"}, "9: x0: takes no range"),
        (
            {"x0": "[[0], [1]]", "q": "{start: 0, stop: 1, num: 1000}", "seed": "{start: 1, stop: 5000}"},
            "1: grid: 2",
        ),
        ({"traps": "[{at: [0, 0], gamma: 0.5}]"}, "9: traps.at: the origin always has a trap"),
        (
            {"traps": f"\n- {TRAP}\n- {{at: [5, 0], gamma: 1}}"},
            "11: traps.at: there is already a trap at [5]",
        ),
        ({"traps": "[{at: [1, 2, 3], gamma: 0.5}]"}, "9: traps.at: [1, 2, 3] has 3 coordinates"),
        ({"traps": f"\n- {TRAP}\n- at: 1\n  γ: 2"}, "12: traps.gamma: 2 is out of range"),
        (
            {"traps": "[{at: 1, gamma: [0.1, 0.2]}]"},
            "9: traps.gamma: [0.1, 0.2] is not a number; this key is no",
        ),
        ({"traps": "[{at: [5]}]"}, "9: traps: a trap needs a site and a gamma"),
        ({"traps": "[5, 10]"}, "9: traps: a trap needs a site and a gamma"),
        ({"traps": "[{site: 5, gamma: 1}]"}, "9: traps.site: unknown key; did you mean at?"),
        ({"traps": f"[{', '.join([TRAP] * 64)}]"}, "9: traps: 64 traps and the origin's are more than"),
        ({"n_seeds": 3}, "9: n_seeds: cannot go with seed"),
        ({"target_error": 0}, "9: target_error: 0 is out of range"),
        ({"target_error": 0.01, "seed": 3}, "9: target_error: needs several seeds"),
        ({"q": "\n  - 0.1\n  - {start: 0, stop: 2, num: 3}"}, "4: grid.q.stop: 2 is out of range"),
    ],
)
def test_refusals(refusal, text, values, start):
    assert refusal(text(**values)).startswith(f"s.yaml:{start}")


def test_history_is_advised_only_where_it_is_allowed(refusal, text):
    assert refusal(text(t_max="1e10", forget_time=5)).endswith("past 4e9, the limit of the exact walk")
