"""Properties of every plan."""

import math
from collections import defaultdict

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from memwalk.cells import FIRST_AXES, to_columns
from memwalk.config import sweep_from_mapping
from memwalk.dataset.blocks import chunk_lengths
from memwalk.execution.plan import form_batches, form_tasks, new_kernels_first
from memwalk.store.grid_index import GridIndex
from memwalk_kernels import layout

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True)


GRIDS = st.fixed_dictionaries(
    {
        "q": some(*(k / 12 for k in range(13))),
        "gamma": some(0, 0.5, 0.9, 1),
        "mu": some(0.05, 0.5, 2),
        "d": some(1, 8),
        "seed": some(0, 2**63 - 1),
    }
)
CONFIGS = st.fixed_dictionaries(
    {
        "grid": GRIDS,
        "tau": some(0.1, 1),
        "t_max": st.sampled_from([1, 1000, 10**5, 10**6]),
        "walkers": st.integers(1, 2000),
        "streams": st.sampled_from(["common", "independent"]),
    }
)


@seeded
@given(CONFIGS, st.integers(1, 64), st.sampled_from([470 * 10**6, 10**10]), st.integers(0, 100))
def test_every_walker_of_every_missing_cell_is_planned_once(config, workers, memory, seed):
    sweep = sweep_from_mapping(config, "test")
    recipe, places = sweep.recipe, GridIndex(sweep)
    missing = np.random.default_rng(seed).random(places.shape) < 0.7
    batches = form_batches(recipe, places.cells(missing)[recipe], memory)
    for batch in batches:
        assert batch.memory <= memory
        assert len(batch.cells) <= layout.MAX_LANES
        assert len({(cell.mu, cell.d, recipe.stream_key(cell)) for cell in batch.cells}) == 1
        assert {layout.coordinate_bytes(c.q, c.mu, sweep.t_max, 0) for c in batch.cells} == {
            batch.coordinate_bytes
        }

    covered = defaultdict(int)
    for task in form_tasks(batches, workers):
        assert task.seconds <= 90
        assert len(task.walkers) > 0
        for cell in task.cells:
            assert covered[cell] == task.walkers.start
            covered[cell] = task.walkers.stop
    assert covered == dict.fromkeys(places.cells(missing)[recipe], sweep.walkers)
    if covered:
        assert sorted(places.find(recipe, to_columns(covered))) == np.flatnonzero(missing).tolist()


@seeded
@given(st.lists(st.integers(1, 700), min_size=6, max_size=6).filter(lambda sizes: math.prod(sizes) > 512))
def test_chunks_are_neither_large_nor_many(sizes):
    sizes = dict(zip(reversed(FIRST_AXES), sizes, strict=True))
    lengths = chunk_lengths(sizes, 512)
    assert 128 < math.prod(lengths.values()) <= 512
    assert lengths["q"] == sizes["q"] or sizes["q"] > 512


def test_the_first_tasks_need_different_kernels():
    grid = {"q": [0.3, 0.5], "gamma": 0.7, "mu": [0.5, 2], "d": [1, 3], "seed": [0, 1, 2]}
    sweep = sweep_from_mapping(grid | {"t_max": 10**5, "walkers": 5000}, "")
    ((recipe, cells),) = GridIndex(sweep).cells().items()
    tasks = list(form_tasks(form_batches(recipe, cells, 10**9), workers=4))
    ordered = new_kernels_first(tasks)
    assert len({(task.cells[0].mu, task.cells[0].d) for task in tasks[:4]}) < 4
    assert len({(task.cells[0].mu, task.cells[0].d) for task in ordered[:4]}) == 4
    assert sorted(ordered, key=tasks.index) == tasks
