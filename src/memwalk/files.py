"""Writes that survive a crash, and locks that the operating system frees."""

import errno
import fcntl
import getpass
import os
import socket
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from memwalk.errors import StorageError

TEMPORARY = ".tmp-"


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into a message."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot write to {folder}: {error.strerror or error}. What is stored is unharmed; "
            "mend that and run the same command again."
        ) from error


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def temporary_in(folder: Path) -> Path:
    return folder / f"{TEMPORARY}{uuid.uuid4().hex}"


def write_whole(path: Path, content: bytes) -> None:
    """After any crash the file is as it was, or whole."""
    temporary = temporary_in(path.parent)
    with writing_to(path.parent):
        try:
            temporary.write_bytes(content)
            sync(temporary)
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()
        sync(path.parent)


@contextmanager
def locked(folder: Path, say: Callable[[str], None], name: str = ".lock") -> Iterator[None]:
    """Make the folder and hold it; wait, and say for whom, if another process does."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / name, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.pread(descriptor, 200, 0).decode(errors="replace").strip() or "another run"
            say(f"Waiting for {holder}, which holds {folder}")
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError:
            say(f"Warning: {folder} cannot be locked on this file system. Start one run at a time.")
        with suppress(OSError, KeyError):  # a full disk must not stop a prune
            holder = f"process {os.getpid()} of {getpass.getuser()} on {socket.gethostname()}"
            os.pwrite(descriptor, holder.ljust(200).encode(), 0)
        yield
    finally:
        os.close(descriptor)
