"""Workers that cannot see the results folder, that come and go, or that start only when there are tasks."""

import os
import shutil
import subprocess
import tracemalloc
from unittest.mock import Mock

import pytest
import xarray as xr
from distributed import Client, LocalCluster, Worker

import memwalk
from memwalk.display.console import Progress
from memwalk.execution import driver, plan
from memwalk.execution.dask_pools import DaskPool
from memwalk.pipeline import maintenance
from memwalk.pipeline.request import read_request
from memwalk.pipeline.state import State
from running import (
    LONG,
    MEMWALK,
    ROOT,
    SMALL,
    assert_recovered,
    background,
    changed,
    parts,
    pieces,
    wait_until,
    write,
    write_megabytes,
)

pytestmark = pytest.mark.xdist_group("any cluster")
PRIVATE = "127.0.0.1:0"


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    """A folder, and the start of a command for which it is empty."""
    folder = tmp_path_factory.mktemp("hidden")
    prefix = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', folder]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("hiding a folder from one process needs root")
    return folder, prefix


@pytest.fixture(scope="module")
def far_client(dask_cluster, hidden):
    folder, prefix = hidden
    with (
        dask_cluster("--no-nanny", prefix=prefix, env=os.environ | {"PYTHONPATH": str(ROOT / "tests")}) as (
            address,
            _,
        ),
        Client(address, set_as_default=False) as client,
    ):
        yield client
        assert list(client.run(os.listdir, folder).values()) == [[]]


@pytest.fixture
def out(hidden, tmp_path):
    return hidden[0] / tmp_path.name


def in_memory(config):
    return memwalk.simulate(**config["grid"], t_max=config["t_max"], walkers=config["walkers"], theory=True)


@pytest.mark.slow
def test_such_workers_simulate_aggregate_and_draw(far_client, out, monkeypatch):
    expected = in_memory(SMALL)
    for function in ("execution.compute.run_batch", "dataset.build.evaluate", "report.gallery.draw_plate"):
        monkeypatch.setattr(f"memwalk.{function}", Mock(side_effect=AssertionError("not on a worker")))
    xr.testing.assert_identical(memwalk.run(SMALL, out=out, client=far_client), expected)
    assert (out / "sweep/figures/relaxation.png").read_bytes().startswith(b"\x89PNG")
    maintenance.verify(out, print)


def test_their_pieces_are_stored_and_resumed(far_client, out, monkeypatch, blank_figures):
    config = changed(SMALL, seed=0, walkers=3000)
    monkeypatch.setattr(plan, "_SHORTEST_TASK", 0.005)
    monkeypatch.setattr(plan, "_MOST_TASKS_A_SECOND", 1000)
    monkeypatch.setattr("memwalk.pipeline.steps._SMALL_DATASET", 0)
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "advance", Mock(side_effect=[None, KeyboardInterrupt]))
        with pytest.raises(KeyboardInterrupt):
            memwalk.run(config, out=out, client=far_client)
    assert (len(pieces(out)), len(parts(out))) == (2, 0)
    assert State(read_request(config, out)).status()["walkers_in_pieces"] > 0
    xr.testing.assert_identical(memwalk.run(config, out=out, client=far_client), in_memory(config))
    assert (len(pieces(out)), len(parts(out))) == (0, 1)
    # A dataset that is too large to travel is drawn here, since the worker would take its chunks for missing.
    assert "was not drawn" in (out / "sweep/figures/relaxation.png").read_text()


def test_the_driver_holds_few_of_their_results_at_a_time(far_client, out):
    batches = State(read_request(changed(SMALL, seed=list(range(30))), out)).batches
    tasks = [plan.Task((batch,), range(20)) for batch in batches]
    out.mkdir()
    tracemalloc.start()
    try:
        driver.Driver(out, Progress(), write_megabytes).run(tasks, DaskPool(far_client))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert [path.stat().st_size for path in out.iterdir()] == [4 * 10**6] * 30
    assert peak < 8 * 4 * 10**6
    wait_until(lambda: not any(far_client.has_what().values()), 10)


@pytest.mark.slow
def test_workers_that_come_and_go(dask_cluster, hidden, out, tmp_path, undisturbed):
    options = ["--no-nanny", "--nthreads", 1, "--host", "127.0.0.1", "--dashboard-address", PRIVATE]
    with dask_cluster("--no-nanny") as (address, _), Client(address, set_as_default=False) as client:
        client.retire_workers(list(client.nthreads()))
        worker = [MEMWALK[0], "-m", "dask", "worker", address, *options]
        command = [*MEMWALK, "run", write(tmp_path / "long.yaml", LONG), "--out", out, "--address", address]
        with background(tmp_path / "log", *command) as run:
            for prefix in (hidden[1], [], hidden[1]):  # each is killed once it has stored something
                wait_until(lambda: not client.nthreads() and "waiting for workers" in run.output())
                before = parts(out)
                with background(tmp_path / "worker.log", *prefix, *worker):
                    wait_until(lambda before=before: parts(out) != before)
            with background(tmp_path / "worker.log", *hidden[1], *worker):
                assert run.wait(300) == 0, run.output()
    assert_recovered(out, "long", undisturbed, before)


def test_an_adaptive_cluster_that_starts_with_no_workers(tmp_path, blank_figures):
    private = {"host": "127.0.0.1", "dashboard_address": PRIVATE, "worker_dashboard_address": PRIVATE}
    with (
        LocalCluster(
            n_workers=0, threads_per_worker=1, worker_class=Worker, protocol="tcp://", **private
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        xr.testing.assert_identical(memwalk.run(SMALL, out=tmp_path, client=client), in_memory(SMALL))
