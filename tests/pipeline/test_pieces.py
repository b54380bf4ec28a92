"""No finished work is lost, and shards need no driver."""

import json
import os
import shutil
import signal
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from memwalk import simulate
from memwalk.config import sweep_from_mapping
from memwalk.execution.plan import Task
from memwalk.execution.worker import run_task
from memwalk.pipeline.request import Request, read_site_file, read_sweep
from memwalk.pipeline.state import State
from memwalk.store.format import read_part
from memwalk.store.parts import open_arrays
from memwalk.store.pieces import read_tallies, write_piece
from memwalk_kernels.tally import Tally
from running import (
    LONG,
    MEMWALK,
    ROOT,
    SMALL,
    background,
    call,
    changed,
    listening,
    memwalk,
    open_sweep,
    parts,
    pieces,
    stored_cells,
    wait_until,
    write,
)

ONE_BATCH = changed(SMALL, seed=0, walkers=100)


def state(config, out, shard=None, cores=1, memory=None):
    return State(
        Request([read_sweep(config, out)], out, read_site_file(None, memory=memory), cores, shard=shard)
    )


def store_walkers(config, out, *ranges):
    (batch,) = state(config, out / "empty").batches
    (out / "cells").mkdir(parents=True, exist_ok=True)
    for walkers in ranges:
        run_task(out / "cells", Task((batch,), walkers))


def assert_as_unsplit(ds, config):
    direct = simulate(**config["grid"], t_max=config["t_max"], walkers=config["walkers"])
    xr.testing.assert_identical(ds[list(direct.data_vars)], direct)


def test_status_counts_pieces_and_a_run_computes_only_the_gaps(build, tmp_path):
    out = tmp_path / "results"
    store_walkers(
        ONE_BATCH, out, range(10, 40), range(30, 50), range(60, 90)
    )  # the second overlaps the first
    config = write(tmp_path / "s.yaml", ONE_BATCH)
    status = json.loads(memwalk("status", config, "--json", cwd=tmp_path))
    assert (status["missing"], status["pieces"], status["walkers_in_pieces"]) == (2, 2, 120)
    assert status["cpu_hours"] == pytest.approx(0.4 * state(ONE_BATCH, tmp_path).status()["cpu_hours"])
    assert "60% of the walkers of 2 missing cells are stored, in 2 pieces" in memwalk(
        "status", config, cwd=tmp_path
    )
    assert [task.walkers for task in state(ONE_BATCH, out).tasks] == [
        range(10),
        range(40, 60),
        range(90, 100),
    ]
    assert_as_unsplit(build(ONE_BATCH), ONE_BATCH)
    assert not pieces(out)


def test_pieces_serve_another_grid_and_stay_for_the_cells_that_it_lacks(build, tmp_path):
    out, other = tmp_path / "results", changed(ONE_BATCH, q=[0.2, 0.3])
    store_walkers(ONE_BATCH, out, range(70))
    left = {cell.q: task.walkers for task in state(other, out).tasks for cell in task.cells}
    assert left == {0.2: range(100), 0.3: range(70, 100)}
    assert_as_unsplit(build(other), other)
    assert [task.walkers for task in state(ONE_BATCH, out).tasks] == [range(70, 100)]
    assert "0 cells unused" in memwalk("prune", "sweep.yaml", cwd=tmp_path)
    memwalk("prune", "sweep.yaml", "--set", "q=0.2", "--delete", "--ignore-results", cwd=tmp_path)
    assert not pieces(out)


def test_stored_pieces_of_format_1_keep_opening(build, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/format-1-pieces/cells", tmp_path / "results/cells")
    config = changed(SMALL, walkers=100)
    assert [task.walkers for task in state(config, tmp_path / "results").tasks] == [range(60, 100)]
    assert_as_unsplit(build(config), config)


def test_a_damaged_piece_is_named_and_computed_again(build, tmp_path, capsys):
    out = tmp_path / "results"
    store_walkers(ONE_BATCH, out, range(50), range(50, 100))
    path = out / "cells/pieces" / min(pieces(out))
    path.write_bytes(path.read_bytes()[:-1])
    assert path.name in memwalk("verify", ok=False, cwd=tmp_path)
    assert_as_unsplit(build(ONE_BATCH), ONE_BATCH)
    assert f"{path} is damaged" in capsys.readouterr().out


def test_sums_past_64_bits_stay_exact(tmp_path):
    (batch,) = state(ONE_BATCH, tmp_path).batches
    sums = np.array([[[1, 2**64 - 1]], [[2**64, 3**90]]], object)
    write_piece(tmp_path, batch.recipe, batch.cells, range(3), {"large": Tally(sums, 3**90)}, {})
    (path,) = tmp_path.glob("pieces/*")
    (tally,) = read_tallies(read_part(path), batch.cells[::-1]).values()
    assert (tally + tally).sums.tolist() == (2 * sums[..., ::-1]).tolist()


def test_pieces_that_each_fit_in_64_bits_are_joined_without_overflow(tmp_path):
    (batch,) = state(ONE_BATCH, tmp_path).batches
    store, large = tmp_path / "cells", 3 * 2**62
    store.mkdir()
    tallies = {"large": Tally(np.full((2, 1, len(batch.cells)), large, np.uint64), large)}
    times = {"cpu_seconds": 1, "estimated_seconds": 1}
    for walkers in (range(50), range(50, 100)):
        write_piece(store, batch.recipe, batch.cells, walkers, tallies, times)
    (join,) = state(ONE_BATCH, tmp_path).tasks
    run_task(store, join)
    (part,) = map(read_part, store.glob("*.zarr.zip"))
    np.testing.assert_array_equal(open_arrays(part.content)["large"][:], 2.0 * large)
    assert part.provenance["cpu_seconds"] == 2


def test_a_cell_that_is_begun_shares_no_task_with_one_that_is_not(tmp_path):
    store_walkers(changed(ONE_BATCH, seed=1), tmp_path, range(70))
    tasks = state(changed(ONE_BATCH, seed=[0, 1]), tmp_path).tasks
    left = {(cell.seed, task.walkers) for task in tasks for cell in task.cells}
    assert left == {(0, range(100)), (1, range(70, 100))}


def test_a_killed_run_keeps_the_pieces_of_one_large_cell(tmp_path):
    config = changed(SMALL, seed=0, t_max=1e5, walkers=4000)
    command = ["run", write(tmp_path / "s.yaml", config), "--out", tmp_path, "--cores", 1]
    with background(tmp_path / "log", *MEMWALK, *command) as run:
        wait_until(lambda: pieces(tmp_path))
        os.killpg(run.pid, signal.SIGKILL)
    assert not parts(tmp_path)
    assert sum(len(task.walkers) for task in state(config, tmp_path).tasks) < 4000
    assert "of the walkers of 2 missing cells are stored" in memwalk(*command)
    assert_as_unsplit(open_sweep(tmp_path / "s"), config)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(
    st.integers(1, 40),
    st.integers(1, 30),
    st.sampled_from([100, 10**5, 10**6]),
    st.integers(1, 12),
    st.booleans(),
)
def test_shards_cover_every_walker_once_and_are_balanced(
    tmp_path_factory, values, seeds, t_max, shards, bounded
):
    grid = {
        "q": np.linspace(0.1, 0.9, values).tolist(),
        "seed": list(range(seeds)),
        "mu": [0.5, 2][: 1 + seeds % 2],
    }
    config = changed(SMALL, **grid, t_max=t_max, walkers=1000) | ({"history": 64} if bounded else {})
    covered, loads, nowhere = Counter(), [], tmp_path_factory.getbasetemp() / "nowhere"
    for index in range(1, shards + 1):  # each on another kind of node
        one = state(config, nowhere, (index, shards), 1 + index % 3, "380MB" if index % 2 else None)
        for task in one.tasks:
            for cell in task.cells:
                covered[task.recipe, cell] += ((1 << len(task.walkers)) - 1) << task.walkers.start
        loads.append(state(config, nowhere, (index, shards)).status()["cpu_hours"])
    sweep = sweep_from_mapping(config, "test")
    assert list(covered.values()) == [2**1000 - 1] * (sweep.n_cells * (1 + len(sweep.recipe.companions)))
    assert max(loads) < 1.1 * min(loads)


def test_shards_in_any_order_and_a_plain_run_give_the_bits_of_one_run(tmp_path):
    config = changed(SMALL, walkers=300)
    command = ["run", write(tmp_path / "s.yaml", config), "--out", tmp_path]
    planned = [state(config, tmp_path, (index, 3)).status()["cpu_hours"] for index in (1, 2, 3)]
    assert "Left for shard 3/3" in memwalk(*command, "--shard", "3/3")
    memwalk(*command, "--shard", "1/3")
    assert not (tmp_path / "s").exists()
    assert state(config, tmp_path).status()["cpu_hours"] == pytest.approx(planned[1])  # the hole
    before = pieces(tmp_path)
    memwalk(*command, "--shard", "1/3")
    assert pieces(tmp_path) == before
    memwalk(*command)
    assert_as_unsplit(open_sweep(tmp_path / "s"), config)
    assert not pieces(tmp_path)


@pytest.mark.slow
def test_shards_run_at_once_and_open_no_port(tmp_path, undisturbed):
    command = [*MEMWALK, "run", write(tmp_path / "long.yaml", LONG), "--out", tmp_path, "--cores", 1]
    with background(tmp_path / "log", *command, "--shard", "1/2") as first:
        wait_until(lambda: parts(tmp_path) or pieces(tmp_path))
        first.suspend()
        assert not listening([first, *first.family()])
        second = call(*command, "--shard", "2/2")
        first.resume()
        assert first.wait(100) == 0
    assert "Waiting" not in second.stdout
    assert not any(task.walkers for task in state(LONG, tmp_path).tasks)
    memwalk(*command[len(MEMWALK) :])
    xr.testing.assert_identical(open_sweep(tmp_path / "long"), undisturbed)
    assert set(stored_cells(tmp_path).values()) == {1}


@pytest.mark.parametrize("flags", [["0/4"], ["5/4"], ["3"], ["1/2", "--address", "tcp://127.0.0.1:1"]])
def test_a_wrong_shard_is_refused(tmp_path, flags):
    assert "--shard" in memwalk(
        "run", write(tmp_path / "s.yaml", SMALL), "--shard", *flags, ok=False, cwd=tmp_path
    )
    assert not (tmp_path / "results").exists()
