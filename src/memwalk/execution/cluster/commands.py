"""Run a batch system's commands, which may fail in many ways, or never answer."""

import os
import re
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from memwalk.errors import MemwalkError
from memwalk.execution.cluster.systems.base import BatchSystem, Cause


class QueueError(MemwalkError):
    """A command of the batch system failed."""

    def __init__(self, message: str, cause: Cause) -> None:
        super().__init__(message)
        self.cause = cause

    @property
    def may_be_queued(self) -> bool:
        """Whether the job of a submission that failed like this may be in the queue all the same."""
        return self.cause in ("hiccup", "unknown")


class MissingCommandError(QueueError):
    def __init__(self, program: str) -> None:
        super().__init__(f"{program} is not on the PATH. Is this a login node of the cluster?", "lasting")


def require(program: str) -> None:
    if not shutil.which(program):
        raise MissingCommandError(program)


def run_command(
    system: BatchSystem, command: Sequence[str], stdin: str, give_up: Callable[[float], bool]
) -> str:
    """Return what the command prints. It is ended when `give_up` says so, given the seconds that it has taken."""
    program = command[0]
    require(program)
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=system.environment(os.environ),
            errors="replace",
            start_new_session=True,  # so that it can be ended with all that a wrapper has started
        )
    except OSError as error:
        raise QueueError(f"{program} could not be started: {error}", "unknown") from error
    with process:
        try:
            answer, complaint = _wait_for(process, program, stdin, give_up)
        except BaseException:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    harmless = system.harmless_errors and re.search(system.harmless_errors, answer + complaint)
    if process.returncode and not harmless:
        words = " ".join(complaint.split() or answer.split())
        raise QueueError(f"{program} failed: {words}", system.cause_of(words))
    return answer


def _wait_for(
    process: subprocess.Popen[str], program: str, stdin: str, give_up: Callable[[float], bool]
) -> tuple[str, str]:
    """Return what the process wrote to its two streams."""
    start = time.monotonic()
    unsent: str | None = stdin
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(unsent, timeout=0.2)
        unsent = None
        waited = time.monotonic() - start
        if give_up(waited):
            raise QueueError(f"{program} gave no answer in {waited:.0f} s", "hiccup")
