"""Name a process so that others can tell whether it still runs."""

import hashlib
import os
import pwd
import socket
import sys
from contextlib import suppress
from pathlib import Path


def _space() -> str:
    """Where process ids mean the same. Containers may share a host name, and machines a name such as localhost."""
    words = [socket.gethostname()]
    with suppress(OSError):
        words += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(repr(words).encode()).hexdigest()[:10]


def _birth(pid: int) -> str:
    """What tells a process from a later one with its id; "ended" for a zombie; empty if the system does not say."""
    if sys.platform == "linux":  # in ticks since the boot, which no change of the clock moves
        with suppress(OSError, ValueError):
            state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
            return "ended" if state == "Z" else fields[18]
        return ""
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return "ended" if process.status() == psutil.STATUS_ZOMBIE else str(int(process.create_time()))
    return ""


def user_name() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in some containers
        return str(os.getuid())


def this_process() -> str:
    return f"{_space()}.{os.getpid()}.{_birth(os.getpid())}"


def is_running(owner: str) -> bool | None:
    """Whether the process of this name runs; None if that cannot be known from here."""
    try:
        space, pid, birth = owner.split(".")
        if space != _space():
            return None
        with suppress(PermissionError):  # it is another user's
            os.kill(int(pid), 0)
    except ValueError:
        return None
    except ProcessLookupError:
        return False
    now = _birth(int(pid))
    if now == "ended":
        return False
    return now == birth if now and birth else None  # the id alone may be that of a later process
