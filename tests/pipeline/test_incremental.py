"""Only what is missing is computed, and the result is that of a fresh run."""

import re
from collections import Counter

import numpy as np
import pytest
import xarray as xr
import zarr

import memwalk_kernels
from memwalk import run, simulate
from memwalk.cells import Cell
from memwalk.config import sweep_from_mapping
from memwalk.dataset import blocks
from memwalk.execution import plan
from memwalk.pipeline import products
from memwalk.pipeline.results import paper_made_from
from memwalk.store.survey import survey
from pipeline.stores import fill, fresh
from running import SMALL, changed, memwalk, open_sweep, parts, stored_cells, write


def test_a_widened_reordered_renamed_sweep_adds_only_its_new_cells(build, tmp_path):
    out, wide = tmp_path / "results", changed(SMALL, q=[0.3, 0.2, 0.4, 0.1], seed=[2, 1, 0], mu=[2, 0.5])
    fill(SMALL, out)
    before = parts(out)
    build(changed(SMALL, q=[0.3, 0.1]), name="renamed")
    assert parts(out) == before
    expected = fresh(wide)
    xr.testing.assert_identical(build(wide), expected)
    assert before.items() < parts(out).items()
    assert list(stored_cells(out).values()) == [1] * 24

    (out / "cells" / next(iter(before))).unlink()
    xr.testing.assert_identical(build(wide), expected)
    assert list(stored_cells(out).values()) == [1] * 24


def test_another_recipe_neither_reuses_nor_overwrites(build, tmp_path):
    out = tmp_path / "results"
    fill(SMALL, out)
    for change in (
        {"t_max": 501},
        {"walkers": 21},
        {"x0": [1]},
        {"history": 1000},
        {"tau": 0.5},
        {"streams": "independent"},
        {"record": {"map_times": 5}},
        {"record": {"map_times": 5, "map_radius": 3}},
    ):
        before, cells = parts(out), len(stored_cells(out))
        fill(SMALL | change, out)
        assert before.items() < parts(out).items(), change
        assert len(stored_cells(out)) == cells + 4, change
    xr.testing.assert_identical(build(SMALL), fresh(SMALL))


def test_another_kernel_version_finds_no_cell(tmp_path, monkeypatch):
    fill(SMALL, tmp_path / "results")
    sweep, store = sweep_from_mapping(SMALL, "test"), tmp_path / "results" / "cells"
    old = sweep.recipe
    assert survey(store, [sweep])[0].missing == 0
    monkeypatch.setattr(memwalk_kernels, "KERNEL_VERSION", 2)
    assert survey(store, [sweep])[0].done == 0
    assert sweep.recipe.digest != old.digest


def test_the_results_of_another_kernel_version_are_made_again(finished, monkeypatch):
    """The config is the same, and so is the pattern of stored cells once the new ones are there."""
    monkeypatch.setattr(memwalk_kernels, "KERNEL_VERSION", 1000)
    assert run(finished / "s.yaml", out=finished / "results", cores=1).kernel_version == 1000


def test_the_results_of_an_unfinished_sweep_are_made_again_once_it_is_finished(finished):
    wider = write(finished / "s.yaml", changed(SMALL, seed=[0, 1, 2]))
    memwalk("aggregate", wider, cwd=finished)
    assert not open_sweep(finished / "results/s").computed.all()
    assert run(wider, out=finished / "results", cores=1).computed.all()


@pytest.mark.parametrize("file", ["report/page.html", "theory/formula.py"])
def test_an_edit_to_any_code_or_template_makes_another_memwalk(tmp_path, monkeypatch, file):
    monkeypatch.setattr(products, "PACKAGE", tmp_path)
    digests = set()
    for content in ("before", "after"):
        write(tmp_path / file, content)
        digests.add(products.code_digest.__wrapped__())
    assert len(digests) == 2


def test_the_papers_figures_rest_on_each_of_its_sweeps(tmp_path):
    def made_from(*walkers):
        sweeps = [sweep_from_mapping(SMALL | {"walkers": n}, "test") for n in walkers]
        return paper_made_from(survey(tmp_path, sweeps))

    assert made_from(1, 2) == made_from(1, 2)
    assert made_from(1, 2) not in (made_from(1, 3), made_from(3, 2))


@pytest.mark.parametrize("other", [{"forget_power": 1.5}, {"tau": 0.5}], ids=str)
def test_cells_of_another_model_do_not_pass_for_those_of_the_base_model(tmp_path, other):
    fill(SMALL | other, tmp_path / "results")
    sweeps = [sweep_from_mapping(config, "test") for config in (SMALL, SMALL | other)]
    assert [found.done for found in survey(tmp_path / "results/cells", sweeps)] == [0, 4]


def test_independent_streams_differ_along_every_axis():
    first = Cell(q=0.1, gamma=0.7, mu=2.0, d=1, tau=1.0, seed=0)
    cells = [first, *(first._replace(**{axis: 3}) for axis in ("q", "gamma", "mu", "d", "tau", "seed"))]
    cells += [first._replace(others=((axis, x),)) for axis in ("forget_power", "forget_time") for x in (1, 2)]
    recipe = sweep_from_mapping(SMALL | {"streams": "independent"}, "test").recipe
    assert len({recipe.stream_key(cell) for cell in cells}) == len(cells)


def test_what_does_not_change_a_cell_reuses_it(build, tmp_path):
    fill(SMALL, tmp_path / "results")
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
    xr.testing.assert_identical(build(config, memory="351MB"), fresh(config))


def test_seeds_in_several_chunks_are_pooled_as_if_in_one(monkeypatch):
    config = changed(SMALL, seed=[0, 1, 2])
    whole = fresh(config)
    monkeypatch.setattr(blocks, "_CHUNKS_A_RUN", 2)
    monkeypatch.setattr(blocks, "_CHUNK_CELLS", 2)
    xr.testing.assert_identical(fresh(config), whole)


@pytest.mark.slow
def test_aggregation_does_not_depend_on_the_chunks(build, tmp_path, monkeypatch):
    grid = {"q": [0.1, 0.2, 0.3], "gamma": 0.7, "mu": [0.5, 2], "seed": [0, 1, 2]}
    config = changed(SMALL, **grid, tau=[0.5, 1], record={"map_times": [5], "map_radius": 2})
    whole = fresh(config)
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
    xr.testing.assert_identical(open_sweep(out / "long"), fresh(config))
    assert "0 cells unused" in memwalk("prune", "long.yaml", "--ignore-results", cwd=tmp_path)
    assert re.search("t_max 1e100, walkers 20, .*history 256", memwalk("list", cwd=tmp_path))

    (found,) = survey(out / "cells", [sweep_from_mapping(config | {"history": 256}, "test")])
    assert [
        (recipe.to_json()["history"], len(list(cells))) for recipe, cells in found.missing_cells().items()
    ] == [
        (256, 0),
        (64, 4),
    ]
    assert found.done == 0
