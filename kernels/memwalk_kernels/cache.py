"""This user's store of what is slow to make again, such as machine code. Needs neither numpy nor numba.

It lies in the home folder if it can, so that the jobs on a cluster share it. Since what is read from it is run, only
a file that nobody but this user could have written is read.
"""

import fcntl
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PATIENCE = 20  # seconds to wait for another process, which may have been stopped
_CHECKSUM_BYTES = 32
_KEPT_FOR = 30 * 86_400  # seconds since a folder was last added to


def private_folder(name: str) -> Path | None:
    """A folder that only this user can write to. None if there is no place for one."""
    for place in _places():
        with suppress(OSError):
            root = place / f"memwalk-jit-{os.getuid()}"
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(root.lstat()) and os.access(root, os.W_OK):
                if not (root / name).exists():
                    _remove_old_folders(root)
                    (root / name).mkdir(mode=0o700, exist_ok=True)
                return root / name
    return None


def _places() -> list[Path]:
    """Where the cache may lie, the best first."""
    home = os.path.expanduser("~/.cache")  # left as it is for a user who has no home
    named = os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME") or home
    return [Path(place) for place in (*named, tempfile.gettempdir()) if place and not place.startswith("~")]


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.getuid() and not status.st_mode & 0o077


def _remove_old_folders(root: Path) -> None:
    """Each version of the kernels has a folder, and nothing else would ever clear a home of them."""
    for folder in root.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_FOR:
                shutil.rmtree(folder)


def fetch(folder: Path | None, key: str, make: Callable[[], bytes]) -> bytes:
    """What is stored under this key; or else what `make` returns, which is then stored if that is possible.

    Of the processes that ask at the same time, one makes it and the others wait.
    """
    if folder is None:
        return make()
    path = folder / hashlib.sha256(key.encode()).hexdigest()[:32]
    content = _read(path)
    if content is None:
        with _turn(path.with_suffix(".lock")):
            content = _read(path)
            if content is None:
                content = make()
                _write(path, content)
    return content


def _checksum(path: Path, content: bytes) -> bytes:
    """It covers the name, so that a file cannot pass for another."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + content).digest()


def _read(path: Path) -> bytes | None:
    """None if the file is missing, damaged or not private."""
    try:
        with path.open("rb") as file:
            # Whoever can write to a folder above the cache can put another cache in its place.
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as drafts:
        draft = Path(drafts) / path.name
        draft.touch(mode=0o600)
        draft.write_bytes(_checksum(path, content) + content)
        draft.replace(path)


@contextmanager
def _turn(lock_path: Path) -> Iterator[None]:
    """Hold the lock, if it can be had. It only saves work that would be done twice."""
    with ExitStack() as held:
        with suppress(OSError):
            lock = held.enter_context(lock_path.open("a"))
            deadline = time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield
