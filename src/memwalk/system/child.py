"""Call a function in a new Python process, which never outlives this one.

`multiprocessing` would not do in every program that calls memwalk. A fork inherits locks and threads in any state, a
spawned process runs the caller's script again, and the worker of a pool may have neither.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from memwalk.errors import MemwalkError
from memwalk.system.signals import tune_process

_PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from memwalk.system.child import serve
serve(*map(int, sys.argv[1:]))
"""
_PR_SET_PDEATHSIG = 1
_LONGEST_MESSAGE = 4000  # characters; an error must fit in a pipe, which is read only after the child's end


class Child:
    """The function must pickle. What it returns is dropped."""

    def __init__(self, function: Callable[[], object]) -> None:
        reading, writing = os.pipe()
        self._errors = os.fdopen(reading, "rb")
        command = [sys.executable, "-P", "-c", _PROGRAM, str(os.getpid()), str(writing)]
        # Ctrl-C reaches the whole process group, and is this process's to handle. The child inherits the mask.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[writing])
        finally:
            os.close(writing)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        assert self._process.stdin
        with suppress(BrokenPipeError), self._process.stdin as pipe:
            pipe.write(pickle.dumps(sys.path) + pickle.dumps(function))

    def has_ended(self, within: float = 0) -> bool:
        """Waits for at most so many seconds."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(within)
        return self._process.returncode is not None

    def error(self) -> MemwalkError | None:
        """What the function of an ended child raised; a CrashError if it neither raised nor returned."""
        if answer := self._errors.read():
            error: MemwalkError | None = pickle.loads(answer)
            return error
        code = self._process.returncode
        return CrashError(str(signal.strsignal(-code)) if code < 0 else f"exit code {code}")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self._errors.close()


class CrashError(MemwalkError):
    """A child died. The message says how, such as "Segmentation fault"."""


def root_cause(error: BaseException) -> str:
    """The first of a chain of errors, in one line."""
    while error.__cause__:
        error = error.__cause__
    return " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")


def serve(parent: int, errors: int) -> None:
    """The child's side."""
    if sys.platform == "linux":  # this ends it even inside a loop that holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        return
    tune_process()
    answer = None
    try:
        pickle.load(sys.stdin.buffer)()
    except MemwalkError as error:
        answer = type(error)(str(error)[:_LONGEST_MESSAGE])
    except Exception as error:
        answer = MemwalkError(root_cause(error))
    with suppress(OSError):
        os.write(errors, pickle.dumps(answer))
        if sys.stdout:
            sys.stdout.flush()
    os._exit(0)  # without waiting for a thread that is still in a kernel
