import os
from contextlib import contextmanager

import pytest

from running import LONG, MEMWALK, background, memwalk, open_sweep, wait_until, write

# The tests run side by side on few cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Snakemake's Slurm plugin runs scontrol as it loads. That must reach no cluster but the tests' own.
os.environ["SLURM_CONF"] = os.devnull


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The dataset of LONG from a local run that nothing interfered with."""
    folder = tmp_path_factory.mktemp("undisturbed")
    memwalk("run", write(folder / "long.yaml", LONG), "--out", folder, "--cores", 1)
    return open_sweep(folder / "long")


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
def build(address, tmp_path):
    """Run the simulate and aggregate steps in this process, on a shared cluster, and open the dataset."""
    from memwalk.pipeline import steps
    from memwalk.pipeline.request import make_request, read_site, read_sweep

    def run(config, name="sweep", out=tmp_path / "results", cores=1, memory=None):
        sweep = read_sweep(write(tmp_path / f"{name}.yaml", config))
        request = make_request([sweep], out, read_site(None, address, memory))
        steps.simulate(request, cores)
        steps.aggregate(request, 0)
        return open_sweep(out / name)

    return run
