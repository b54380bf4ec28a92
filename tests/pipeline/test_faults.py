"""After any fault, the same command ends with the dataset of an undisturbed run. All with real processes and files."""

import os
import random
import shutil
import signal
import subprocess
import time

import psutil
import pytest
import xarray as xr

from memwalk.errors import MemwalkError
from memwalk.execution import compute, plan
from memwalk.store import parts as store_parts
from running import (
    LONG,
    MEMWALK,
    ROOT,
    SMALL,
    SNAKEMAKE,
    assert_recovered,
    background,
    call,
    changed,
    heed_ctrl_c,
    is_alive,
    listening,
    memwalk,
    open_sweep,
    parts,
    pieces,
    stored_cells,
    wait_until,
    write,
)


@pytest.fixture
def command(tmp_path):
    return [*MEMWALK, "run", write(tmp_path / "long.yaml", LONG), "--out", tmp_path, "--cores", 2]


def at_a_random_moment(out, seed, stored=0):
    """Wait for one more part, and then for some of the time that the next takes."""
    wait_until(lambda: len(parts(out)) > stored)
    time.sleep(random.Random(seed).uniform(0, 0.4))


@pytest.mark.slow
def test_a_run_outlives_its_workers_and_listens_on_loopback_only(command, tmp_path, undisturbed):
    with background(tmp_path / "log", *command) as run:
        at_a_random_moment(tmp_path, 1)
        addresses = listening([run, *run.family()])
        run.workers()[0].kill()
        before = parts(tmp_path)
        assert run.wait(300) == 0, run.output()
    assert len(addresses) >= 4
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    assert "Traceback" not in run.output()
    assert_recovered(tmp_path, "long", undisturbed, before)


@pytest.mark.slow
def test_killing_the_whole_group_again_and_again(command, tmp_path, undisturbed):
    before = {}
    for seed in (2, 3, None):
        with background(tmp_path / "log", *command) as run:
            if seed:
                at_a_random_moment(tmp_path, seed, len(before))
            else:
                wait_until(lambda: list(tmp_path.glob("long/.tmp-*/sweep.zarr/p0_t")))  # while it aggregates
            os.killpg(run.pid, signal.SIGKILL)
        before = parts(tmp_path) | before
    memwalk(*command[len(MEMWALK) :])
    assert_recovered(tmp_path, "long", undisturbed, before)
    assert not list(tmp_path.rglob(".tmp-*"))


@pytest.mark.slow
def test_killing_snakemake_alone_leaves_nothing_to_unlock(tmp_path, undisturbed):
    write(tmp_path / "long.yaml", LONG)
    command = [*SNAKEMAKE, "-s", ROOT / "Snakefile", "--cores", 1, "--configfile", "long.yaml"]
    with background(tmp_path / "log", *command, cwd=tmp_path) as run:
        at_a_random_moment(tmp_path / "results", 4)
        (worker,) = run.workers()
        run.kill()
        before = parts(tmp_path / "results")
        wait_until(lambda: not is_alive(worker), 10)
        call(*command, cwd=tmp_path)
    assert_recovered(tmp_path / "results", "long", undisturbed, before)


@pytest.mark.slow
def test_ctrl_c_stops_everything_and_says_how_to_go_on(command, tmp_path, undisturbed):
    # Hours of work in tasks of a minute: a run that waited for one would outlast `wait`.
    endless = [*command, "--set", "walkers=1e7"]
    for send, arguments in ((os.killpg, endless), (os.kill, command)):
        with background(tmp_path / "log", *arguments) as run:
            if arguments is endless:
                wait_until(lambda: "2 workers" in run.output())
            else:
                at_a_random_moment(tmp_path, 5)
            family = run.family()
            send(run.pid, signal.SIGINT)
            assert run.wait(30) == 130
            wait_until(lambda family=family: not any(map(is_alive, family)), 10)
        assert run.output().endswith("run the same command to go on.\n")
        assert "Traceback" not in run.output()
    before = parts(tmp_path)
    assert 0 < len(stored_cells(tmp_path)) < 16
    memwalk(*command[len(MEMWALK) :])
    assert_recovered(tmp_path, "long", undisturbed, before)


@pytest.mark.parametrize("stop", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
def test_a_stop_signal_ends_snakemake_and_its_workers(tmp_path, stop):
    write(tmp_path / "long.yaml", changed(LONG, walkers=1e7))
    command = [*SNAKEMAKE, "-s", ROOT / "Snakefile", "--cores", 1, "--configfile", "long.yaml"]
    with background(tmp_path / "log", *command, cwd=tmp_path, preexec_fn=heed_ctrl_c) as run:
        wait_until(lambda: "1 worker" in run.output())
        (worker,) = run.workers()
        os.killpg(run.pid, stop)
        assert run.wait(30) != 0
    assert not is_alive(worker)
    assert "run the same command to go on" in run.output()
    assert "Traceback" not in run.output()
    assert not list(tmp_path.glob("results/cells/runs/*"))


@pytest.mark.slow
def test_a_second_run_waits_and_an_unfinished_sweep_can_be_aggregated(command, tmp_path, undisturbed):
    with background(tmp_path / "first.log", *command) as first:
        wait_until(lambda: parts(tmp_path))
        paused = [first, *first.family()]
        for process in paused:
            process.suspend()
        with background(tmp_path / "second.log", *command) as second:
            memwalk("aggregate", tmp_path / "long.yaml", "--out", tmp_path)
            so_far = open_sweep(tmp_path / "long")
            wait_until(lambda: "Waiting for process" in second.output())
            for process in paused:
                process.resume()
            assert (first.wait(300), second.wait(300)) == (0, 0), first.output() + second.output()
    assert int(second.output().split("Waiting for process ")[1].split()[0]) in [
        process.pid for process in paused
    ]
    assert 0 < so_far.computed.sum() < 16
    xr.testing.assert_equal(so_far.p0_t, undisturbed.p0_t.where(so_far.computed))
    assert_recovered(tmp_path, "long", undisturbed, {})


@pytest.mark.parametrize("walkers", [20, 3000], ids=["whole", "in pieces"])
def test_a_cell_that_keeps_failing_is_named_and_the_rest_of_its_task_is_stored(
    tmp_path, build, monkeypatch, walkers
):
    def sabotaged(batch, some, right=compute.run_batch):
        if any((cell.q, cell.seed) == (0.3, 1) for cell in batch.cells):
            raise ZeroDivisionError
        return right(batch, some)

    config = changed(SMALL, walkers=walkers)
    with monkeypatch.context() as patch:
        patch.setattr(compute, "run_batch", sabotaged)
        patch.setattr(plan, "_SHORTEST_TASK", 0.005)
        with pytest.raises(MemwalkError, match=r"1 cell failed 3 times.*\n.*ZeroDivision") as error:
            build(config)
    assert "q = 0.3; gamma = 0.7; mu = 2.0; d = 1; tau = 1.0; seed = 1: " in str(error.value)
    assert {(c.q, c.seed) for _, c in stored_cells(tmp_path / "results")} == {(0.1, 0), (0.3, 0), (0.1, 1)}
    xr.testing.assert_identical(build(config), build(config, out=tmp_path / "calm"))
    assert not pieces(tmp_path / "results")


@pytest.mark.slow
def test_workers_do_not_outlive_a_killed_driver(command, tmp_path):
    with background(tmp_path / "log", *command, "--set", "walkers=1e7") as run:
        wait_until(lambda: "2 workers" in run.output())
        orphans = run.workers()
        run.kill()
        assert len(orphans) == 2
        wait_until(lambda: not any(map(is_alive, orphans)), 10)


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 16 MB."""
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small file system needs root")
    yield disk
    call("umount", "--lazy", disk)


@pytest.mark.slow
def test_a_full_or_read_only_disk_is_named_and_the_earlier_dataset_stays(
    small_disk, tmp_path, build, address
):
    earlier, wider = build(SMALL, out=small_disk), changed(SMALL, seed=[0, 1, 2])
    expected = build(wider, out=tmp_path / "roomy")
    command = ["run", tmp_path / "sweep.yaml", "--out", small_disk, "--address", address]

    def refused(cause, where):
        said = memwalk(*command, ok=False)
        assert f"cannot write to {small_disk / where}: {cause}" in said
        xr.testing.assert_identical(open_sweep(small_disk / "sweep"), earlier)

    call("mount", "-o", "remount,ro", small_disk)
    refused("Read-only file system", "sweep")
    call("mount", "-o", "remount,rw", small_disk)
    # First there is no room for the part, then none for the new dataset.
    for room, where, stored in ((8_000, "cells", 4), (100_000, "sweep", 6)):
        (small_disk / "filler").write_bytes(bytes(psutil.disk_usage(str(small_disk)).free - room))
        refused("No space left on device", where)
        assert len(stored_cells(small_disk)) == stored
        (small_disk / "filler").unlink()
    before = parts(small_disk)
    memwalk(*command)
    assert_recovered(small_disk, "sweep", expected, before)


def test_prune_frees_a_disk_that_has_no_byte_left(small_disk, tmp_path, build):
    build(changed(SMALL, q=[0.1, 0.2, 0.3, 0.4]), out=small_disk)
    kept, filler = changed(SMALL, q=0.3), small_disk / "filler"
    expected = build(kept, out=small_disk)
    filler.write_bytes(bytes(psutil.disk_usage(str(small_disk)).free))
    assert psutil.disk_usage(str(small_disk)).free == 0
    said = memwalk("prune", tmp_path / "sweep.yaml", "--out", small_disk, "--delete", "--ignore-results")
    assert "6 cells removed" in said
    assert psutil.disk_usage(str(small_disk)).free > 0
    assert not os.path.exists(said.split(" wait in ")[1].split(". Should")[0])
    filler.unlink()
    before = parts(small_disk)
    xr.testing.assert_identical(build(kept, out=small_disk), expected)
    assert parts(small_disk) == before


def test_a_task_that_was_stored_as_it_failed_is_not_computed_again(tmp_path, build, monkeypatch):
    def fails_first_before_and_then_after(*arguments, right=store_parts.write_part):
        if (tmp_path / "tried").exists():
            right(*arguments)
        (tmp_path / "tried").touch()
        raise OSError

    monkeypatch.setattr(store_parts, "write_part", fails_first_before_and_then_after)
    assert build(SMALL).computed.all()
    assert list(stored_cells(tmp_path / "results").values()) == [1] * 4
