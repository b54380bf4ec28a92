"""Only what is missing is computed, and the result is that of a fresh run."""

from collections import Counter

import numpy as np
import pytest
import xarray as xr
import zarr

import memwalk_kernels
from memwalk import simulate
from memwalk.config import sweep_from_mapping
from memwalk.dataset import blocks
from memwalk.execution import plan
from memwalk.store.survey import survey
from running import SMALL, changed, memwalk, open_sweep, parts, stored_cells, write


@pytest.mark.slow
def test_a_widened_reordered_renamed_sweep_adds_only_its_new_cells(build, tmp_path):
    out, wide = tmp_path / "results", changed(SMALL, q=[0.3, 0.2, 0.1], seed=[2, 1, 0], mu=[2, 0.5])
    build(SMALL)
    before = parts(out)
    build(changed(SMALL, q=[0.3, 0.1]), name="renamed")
    assert parts(out) == before
    grown = build(wide)
    assert before.items() < parts(out).items()
    assert list(stored_cells(out).values()) == [1] * 18
    xr.testing.assert_identical(grown, build(wide, out=tmp_path / "fresh"))

    (out / "cells" / next(iter(before))).unlink()
    xr.testing.assert_identical(grown, build(wide))
    assert list(stored_cells(out).values()) == [1] * 18


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"t_max": 501},
        {"walkers": 21},
        {"x0": [1]},
        {"history": 1000},
        {"tau": 0.5},
        {"streams": "independent"},
        {"record": {"map_times": 5}},
    ],
)
def test_another_recipe_neither_reuses_nor_overwrites(build, tmp_path, change):
    first = build(SMALL)
    before = parts(tmp_path / "results")
    build(SMALL | change)
    assert before.items() < parts(tmp_path / "results").items()
    assert len(stored_cells(tmp_path / "results")) == 8
    xr.testing.assert_identical(build(SMALL), first)


def test_another_kernel_version_finds_no_cell(build, tmp_path, monkeypatch):
    build(SMALL)
    sweep, store = sweep_from_mapping(SMALL, "test"), tmp_path / "results" / "cells"
    old = sweep.recipe
    assert survey(store, [sweep])[0].missing == 0
    monkeypatch.setattr(memwalk_kernels, "KERNEL_VERSION", 2)
    assert survey(store, [sweep])[0].done == 0
    assert sweep.recipe.digest != old.digest


def test_what_does_not_change_a_cell_reuses_it(build, tmp_path):
    build(SMALL)
    before = parts(tmp_path / "results")
    ds = build(SMALL | {"x0": [0], "tau": [1], "tolerance": {"absolute": 1}, "record": {"map_radius": 5}})
    assert parts(tmp_path / "results") == before
    assert "tau" in ds.dims
    assert (ds.verdict == "agrees").all()


@pytest.mark.slow
def test_one_large_cell_is_split_over_the_workers_and_keeps_its_bits(build, tmp_path):
    cell = {"q": 0.2, "gamma": 0.7, "mu": 0.5, "d": 1, "seed": 0}
    config = {"grid": cell, "t_max": 1e5, "walkers": 3000}
    sweep = sweep_from_mapping(config, "test")
    batches = plan.form_batches(
        sweep.recipe, survey(tmp_path, [sweep])[0].missing_cells()[sweep.recipe], 10**9
    )
    assert len(list(plan.form_tasks(batches, 2))) >= 2
    ds, direct = build(config, cores=2), simulate(**cell, t_max=1e5, walkers=3000)
    xr.testing.assert_identical(ds[list(direct.data_vars)], direct)
    assert len(parts(tmp_path / "results")) == 1


@pytest.mark.slow
def test_a_memory_budget_changes_the_lanes_and_not_the_bits(build, tmp_path):
    config = changed(SMALL, t_max=700_000, walkers=2, seed=0)
    xr.testing.assert_identical(build(config, memory="351MB"), build(config, out=tmp_path / "roomy"))


@pytest.mark.slow
def test_aggregation_does_not_depend_on_the_chunks(build, tmp_path, monkeypatch):
    grid = {"q": [0.1, 0.2, 0.3], "gamma": 0.7, "mu": [0.5, 2], "seed": [0, 1, 2]}
    config = changed(SMALL, **grid, tau=[0.5, 1], record={"map_times": [5], "map_radius": 2})
    whole = build(config)
    for cells, few_points in ((2, 0), (1, 100), (25, 100)):
        monkeypatch.setattr(blocks, "_FEW_POINTS", few_points)
        monkeypatch.setattr(blocks, "_CHUNKS_A_RUN", 2)
        monkeypatch.setattr(blocks, "_CHUNK_CELLS", cells)
        xr.testing.assert_identical(build(config, name=f"by{cells}", cores=2), whole)
        assert np.prod(zarr.open_array(tmp_path / f"results/by{cells}/sweep.zarr/p0_t").chunks[:-1]) <= cells


@pytest.mark.slow
def test_a_bounded_history_is_stored_with_its_companion_which_another_sweep_can_use(tmp_path):
    config, out = changed(SMALL, t_max=1e100, history=1024), tmp_path / "results"
    said = memwalk("run", write(tmp_path / "long.yaml", config), cwd=tmp_path)
    assert "Warning for long: history: 1024 is too small for 1 point" in said
    assert Counter(recipe.to_json()["history"] for recipe, _ in stored_cells(out)) == {1024: 4, 256: 4}
    direct = simulate(**SMALL["grid"], t_max=1e100, history=1024, walkers=20, theory=True)
    xr.testing.assert_identical(open_sweep(out / "long"), direct)
    assert "0 cells unused" in memwalk("prune", "long.yaml", "--ignore-results", cwd=tmp_path)
    assert "t_max 1e100, walkers 20, history 256" in memwalk("list", cwd=tmp_path)

    (found,) = survey(out / "cells", [sweep_from_mapping(config | {"history": 256}, "test")])
    assert [
        (recipe.to_json()["history"], len(list(cells))) for recipe, cells in found.missing_cells().items()
    ] == [
        (256, 0),
        (64, 4),
    ]
    assert found.done == 0
