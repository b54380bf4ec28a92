"""Aggregation and figures on Dask's workers."""

import operator
import os
from functools import partial
from itertools import cycle
from pathlib import Path
from unittest.mock import Mock

import pytest
import xarray as xr
from distributed import Client

import memwalk
from memwalk.dataset import blocks
from memwalk.errors import MemwalkError
from memwalk.execution.cluster.resources import Resources
from memwalk.execution.dask_pools import LOOPBACK, DaskPool, own_scheduler
from memwalk.execution.local import local_pool
from memwalk.execution.mapping import WorkerMap
from memwalk.pipeline import maintenance
from running import SMALL, changed


@pytest.fixture
def client(address):
    with Client(address, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize("small", [10**9, 0], ids=["a dataset that travels", "one that is read in place"])
def test_the_workers_that_simulated_aggregate_and_draw(client, tmp_path, monkeypatch, small):
    config = changed(SMALL, q=[0.1, 0.2, 0.3])
    expected = memwalk.simulate(**config["grid"], t_max=500, walkers=20, theory=True)
    monkeypatch.setattr(blocks, "_CHUNK_CELLS", 2)
    monkeypatch.setattr("memwalk.pipeline.steps._SMALL_DATASET", small)
    for function in ("dataset.build.evaluate", "report.gallery.draw_plate"):
        monkeypatch.setattr(f"memwalk.{function}", Mock(side_effect=AssertionError("not on a worker")))
    xr.testing.assert_identical(memwalk.run(config, out=tmp_path, client=client), expected)
    assert (tmp_path / "sweep/figures/relaxation.png").read_bytes().startswith(b"\x89PNG")
    maintenance.verify(tmp_path, print)


def test_results_come_in_order_and_few_items_are_taken_ahead(client, tmp_path):
    items = iter(range(20))
    results = WorkerMap(DaskPool(client), tmp_path, 1, reads_files=False)(operator.neg, items)
    assert (next(results), operator.length_hint(items)) == (0, 17)
    assert list(results) == list(range(-1, -20, -1))


def test_a_worker_writes_elsewhere_and_its_files_come_back(client, tmp_path):
    each = WorkerMap(DaskPool(client), tmp_path, 1, reads_files=False)
    (there,) = each(os.fspath, [tmp_path / "a"])
    assert Path(there).parent != tmp_path
    list(each(partial(Path.write_text, data="text"), [tmp_path / "a"]))
    assert (tmp_path / "a").read_text() == "text"


def test_an_error_is_raised_as_it_would_be_without_workers(client, tmp_path):
    with pytest.raises(ValueError, match="invalid literal"):
        list(WorkerMap(DaskPool(client), tmp_path, 1, reads_files=False)(int, ["1", "x"]))


def test_with_no_worker_this_process_does_the_work(tmp_path):
    with own_scheduler(Resources(), LOOPBACK, None) as client:
        assert list(WorkerMap(DaskPool(client), tmp_path, 1, reads_files=False)(abs, [-1, -2])) == [1, 2]


@pytest.mark.slow
def test_work_that_kills_every_worker_is_an_error(tmp_path):
    with local_pool(Resources(), 1) as pool, pytest.raises(MemwalkError, match="workers died 3 times"):
        list(WorkerMap(pool, tmp_path, 1, reads_files=False)(os._exit, [1]))


def test_a_local_worker_that_dies_while_it_is_counted_leaves_no_work_to_this_process(tmp_path, monkeypatch):
    with local_pool(Resources(), 1) as pool:
        pool.tend(1, 1)
        monkeypatch.setattr(pool, "threads", partial(next, cycle([1, 0])))
        (process,) = WorkerMap(pool, tmp_path, 1, reads_files=False)(operator.call, [os.getpid])
    assert process != os.getpid()
