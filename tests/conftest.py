import gc
import os
import shutil
from contextlib import contextmanager

import pytest

from memwalk.system.files import locked
from running import LONG, MEMWALK, SMALL, background, memwalk, open_sweep, wait_until, write
from warm import blank_plate

# The tests run side by side on few cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Snakemake's Slurm plugin runs scontrol as it loads. That must reach no cluster but the tests' own.
os.environ["SLURM_CONF"] = os.devnull
gc.set_threshold(200_000)  # as in memwalk's own processes


def pytest_collection_modifyitems(items):
    # The many short tests come last, where they keep every core busy to the end.
    items.sort(key=lambda item: not item.get_closest_marker("slow"))
    if not os.environ.get("MEMWALK_FULL_TESTS"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="a long verification; set MEMWALK_FULL_TESTS=1"))


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Run a sweep, unless another process of this test session has. The result gives its folder."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def run(name, config):
        folder = shared / f"once-{name}"
        with locked(shared / f"once-{name}-lock", print):
            if not (folder / "results" / name / "report.html").exists():
                memwalk("run", write(folder / f"{name}.yaml", config), cwd=folder)
        return folder

    return run


@pytest.fixture(scope="session")
def undisturbed(once):
    """The dataset of LONG from a local run that nothing interfered with."""
    return open_sweep(once("long", LONG) / "results" / "long")


@pytest.fixture(scope="session")
def dask_cluster(tmp_path_factory):
    """Start a scheduler and one worker as a user would, on loopback. The result gives their address."""

    @contextmanager
    def start(*worker_arguments, prefix=(), **worker_options):
        folder = tmp_path_factory.mktemp("dask")
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        private += ["--scheduler-file", folder / "scheduler.json"]
        dask = [MEMWALK[0], "-m", "dask"]
        worker = [*prefix, *dask, "worker", "--nthreads", 1, *private, *worker_arguments]
        with (
            background(folder / "scheduler.log", *dask, "scheduler", "--port", 0, *private) as scheduler,
            background(folder / "worker.log", *worker, **worker_options),
        ):
            wait_until(lambda: "Register worker" in scheduler.output())
            yield scheduler.output().split("Scheduler at:")[1].split()[0], scheduler

    return start


@pytest.fixture(scope="session")
def address(dask_cluster):
    with dask_cluster() as (address, _):
        yield address


@pytest.fixture
def build(tmp_path):
    """Simulate, make the dataset in this process, and open it."""
    from memwalk.pipeline import steps
    from memwalk.pipeline.products import holding
    from memwalk.pipeline.request import read_request
    from memwalk.pipeline.session import Session
    from memwalk.pipeline.state import State

    def run(config, name="sweep", out=tmp_path / "results", cores=1, memory=None):
        request = read_request(write(tmp_path / f"{name}.yaml", config), out, cores=cores, memory=memory)
        state = State(request)
        state.check()
        with Session(request) as session:
            ((results, survey),) = steps.simulate(session, state).sweeps
            with holding(results.folder):
                steps.aggregate(session, results, survey)
        return open_sweep(out / name)

    return run


@pytest.fixture
def on_workers(monkeypatch):
    """Even the smallest work of this process goes to Dask."""
    monkeypatch.setattr("memwalk.pipeline.session._WORTH_DASK", 0)


@pytest.fixture
def blank_figures(monkeypatch):
    monkeypatch.setattr("memwalk.report.gallery.draw_plate", blank_plate)


@pytest.fixture
def finished(once, tmp_path, blank_figures):
    """A folder with s.yaml, which is SMALL, and its results."""
    return shutil.copytree(once("s", SMALL), tmp_path / "finished")
