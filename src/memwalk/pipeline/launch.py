"""Run the shipped workflow for `memwalk run`."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from memwalk.errors import MemwalkError
from memwalk.files import write_whole
from memwalk.pipeline.state import State
from memwalk.shipped import SNAKEFILE
from memwalk.signals import noting_stops

FAILURE_FILE = "MEMWALK_FAILURE_FILE"
INTERRUPTED = "Interrupted. Every finished cell is stored: run the same command to go on."


def _interrupt(snakemake: psutil.Process) -> set[psutil.Process]:
    """Pass a stop signal on, and return the steps. Snakemake would wait for them, and they may not have had it."""
    steps = set()
    with suppress(psutil.Error):
        steps = {child for child in snakemake.children(recursive=True) if _is_step(child)}
    for process in [snakemake, *steps]:
        with suppress(psutil.Error):
            process.send_signal(signal.SIGINT)
    return steps


def _is_step(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.cmdline()[1:3] == ["-m", "memwalk.pipeline"]
    return False


@contextmanager
def _compiling(state: State, scratch: Path) -> Iterator[None]:
    """Snakemake and Dask start on one core. Compile on another meanwhile, once for all the local workers."""
    site = state.request.site
    if (
        state.cores == 1
        or site.is_batch
        or site.address
        or sum(batch.seconds for batch in state.batches) < 10
    ):
        yield
        return
    command = [
        sys.executable,
        "-m",
        "memwalk.pipeline",
        "compile",
        "request.json",
        "compiled",
        str(state.cores),
    ]
    with subprocess.Popen(
        command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield
        finally:
            process.kill()


def run_workflow(state: State) -> None:
    """Snakemake works in a scratch folder and logs there; the steps speak to the user, on standard error."""
    with tempfile.TemporaryDirectory(prefix="memwalk-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        write_whole(scratch / "request.json", state.request.to_json().encode())
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE), "--directory", name]
        command += ["--cores", str(state.cores), "--scheduler", "greedy", "--workflow-profile", "none"]
        command += ["--config", "request=request.json"]
        # A profile of the user's could send these steps to a cluster, where the site file says nothing of it.
        environment = {key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"}
        environment[FAILURE_FILE] = str(scratch / "failure")
        if not os.access(os.path.expanduser("~"), os.W_OK):  # Snakemake cannot start without a cache
            environment.setdefault("XDG_CACHE_HOME", str(scratch / "cache"))
        stopping: set[psutil.Process] = set()
        with noting_stops() as stops:
            with (scratch / "log").open("w") as log, _compiling(state, scratch):
                snakemake = psutil.Popen(command, env=environment, stdout=sys.stderr, stderr=log)
                while snakemake.poll() is None:
                    if stops:
                        stopping |= _interrupt(snakemake)
                    with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                        snakemake.wait(0.5 if stops else 0.1)
            # Snakemake may give up on a step that is still cancelling its batch jobs.
            deadline = time.monotonic() + 30
            while any(map(_is_step, stopping)) and time.monotonic() < deadline:
                time.sleep(0.1)
        if stops:
            raise KeyboardInterrupt
        if snakemake.returncode:
            raise MemwalkError(_why(scratch, snakemake.returncode))


def _why(scratch: Path, code: int) -> str:
    if (scratch / "failure").exists():
        return (scratch / "failure").read_text()
    if code < 0:
        return f"Snakemake was killed by signal {-code}. Run the same command to go on."
    logs = [scratch / "log", *scratch.glob(".snakemake/memwalk/*/*.log")]
    lines = [line for log in logs for line in log.read_text(errors="replace").splitlines()[-40:]]
    return "\n".join(
        ["the workflow failed.", *lines, "Every finished cell is stored: run the same command to go on."]
    )
