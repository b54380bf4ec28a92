"""Name a process so that others can tell whether it still runs."""

import hashlib
import os
import pwd
import socket
from contextlib import suppress
from pathlib import Path


def _space() -> str:
    """Where process ids mean the same. Containers may share a host name, and machines a name such as localhost."""
    words = [socket.gethostname()]
    with suppress(OSError):
        words += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(repr(words).encode()).hexdigest()[:10]


def _birth(pid: int) -> str:
    """What tells a process from a later one with its id; empty where the system does not say."""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
    except (OSError, ValueError):
        return ""
    return "ended" if state == "Z" else fields[18]


def user_name() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # as in some containers
        return str(os.getuid())


def this_process() -> str:
    return f"{_space()}.{os.getpid()}.{_birth(os.getpid())}"


def is_running(owner: str) -> bool | None:
    """None if that cannot be known from here."""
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
    return _birth(int(pid)) in (birth, "")
