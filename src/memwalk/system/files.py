"""Writes that survive a crash, and locks that the operating system frees."""

import errno
import fcntl
import os
import shutil
import socket
import stat
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from memwalk.errors import StorageError
from memwalk.system.process_identity import is_running, this_process, user_name

TEMPORARY = ".tmp-"
_DAY = 86400  # seconds

# A lock belongs to a whole process, and closing any descriptor of its file frees it. So threads take turns first.
_thread_locks: dict[Path, threading.Lock] = {}
os.register_at_fork(after_in_child=_thread_locks.clear)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        if isinstance(error, PermissionError) and error.filename and TEMPORARY not in str(error.filename):
            cause = f"{cause} for {error.filename}"
        raise StorageError(
            f"cannot write to {folder}: {cause}. What is stored is unharmed; "
            "mend that and run the same command again."
        ) from error


def share_with_group(path: Path) -> None:
    """If its folder is writable for a group, give that group the owner's rights to it, whatever the umask."""
    with suppress(OSError):  # it is another user's, or this user is not in that group
        folder, own = path.parent.stat(), path.stat()
        if folder.st_mode & stat.S_IWGRP and not folder.st_mode & stat.S_ISVTX:  # as /tmp has
            if own.st_gid != folder.st_gid:
                os.chown(path, -1, folder.st_gid)
            path.chmod(stat.S_IMODE(own.st_mode) | (own.st_mode & stat.S_IRWXU) >> 3)


def make_folder(folder: Path) -> None:
    """Make it and those above it, unless they are there."""
    with writing_to(folder):
        for path in (*reversed(folder.parents), folder):
            if not path.is_dir():
                path.mkdir(exist_ok=True)
                share_with_group(path)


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
    return folder / f"{TEMPORARY}{this_process()}-{uuid.uuid4().hex[:12]}"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def remove_temporaries(folder: Path) -> None:
    """Those whose owner is surely dead; and where that cannot be known, those untouched for a day."""
    for path in folder.glob(f"{TEMPORARY}*"):
        running = is_running(path.name.removeprefix(TEMPORARY).partition("-")[0])
        with suppress(OSError):  # another run was first, or it is another user's
            if running is False or (running is None and time.time() - path.lstat().st_ctime > _DAY):
                remove(path)


def write_whole(path: Path, content: bytes) -> None:
    """After any crash the file is as it was, or whole."""
    temporary = temporary_in(path.parent)
    with writing_to(path.parent):
        try:
            temporary.write_bytes(content)
            share_with_group(temporary)
            sync(temporary)
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()
        sync(path.parent)


def _lock(descriptor: int, kind: int, folder: Path, say: Callable[[str], None]) -> None:
    waiting = False
    while True:
        try:
            fcntl.lockf(descriptor, kind | fcntl.LOCK_NB)  # on GPFS, flock stays within a node
            return
        except (BlockingIOError, PermissionError):
            if not waiting:
                holder = os.pread(descriptor, 200, 0).decode(errors="replace").strip() or "another run"
                say(f"Waiting for {holder}, which holds {folder}")
            waiting = True
            time.sleep(0.1)
        except OSError:  # a file system without locks
            return


def _open_lock_file(path: Path, say: Callable[[str], None]) -> int:
    """A descriptor to write to. The file of another user, who has not shared it, is replaced once it is free."""
    if path.exists() and not os.access(path, os.R_OK | os.W_OK):
        with suppress(PermissionError, FileNotFoundError), path.open("rb") as theirs:
            _lock(theirs.fileno(), fcntl.LOCK_SH, path.parent, say)
        path.unlink(missing_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    share_with_group(path)
    return descriptor


@contextmanager
def locked(folder: Path, say: Callable[[str], None], name: str = ".lock") -> Iterator[None]:
    """Make the folder and hold it; wait, and say for whom, if another process does.

    This only spares work: on some file systems a lock holds within one node, or not at all.
    """
    with _thread_locks.setdefault((folder / name).resolve(), threading.Lock()):
        make_folder(folder)
        with writing_to(folder):
            descriptor = _open_lock_file(folder / name, say)
        try:
            _lock(descriptor, fcntl.LOCK_EX, folder, say)
            with suppress(OSError):  # a full disk must not stop a prune
                holder = f"process {os.getpid()} of {user_name()} on {socket.gethostname()}"
                os.pwrite(descriptor, holder.ljust(200).encode(), 0)
            yield
        finally:
            os.close(descriptor)
