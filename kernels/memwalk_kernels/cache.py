"""This user's store of what is slow to make again, such as machine code. Needs neither numpy nor numba."""

import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PATIENCE = 20  # seconds to wait for another process, which may have been stopped
_CHECKSUM_BYTES = 32


def private_folder(name: str) -> Path | None:
    """A folder that only this user can write to, since the cache holds executable code. None if there is none."""
    try:
        root = Path(os.environ.get("NUMBA_CACHE_DIR") or tempfile.gettempdir()) / f"memwalk-jit-{os.getuid()}"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = root.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:
            return None
        (root / name).mkdir(exist_ok=True)
    except OSError:
        return None
    return root / name


def fetch(folder: Path | None, key: str, make: Callable[[], bytes]) -> bytes:
    """What is stored under this key; or else what `make` returns, which is then stored if that is possible.

    Of the processes that ask at the same time, one makes it and the others wait.
    """
    if folder is None:
        return make()
    path = folder / hashlib.sha256(key.encode()).hexdigest()[:32]
    content = _read(path, key)
    if content is None:
        with _turn(path.with_suffix(".lock")):
            content = _read(path, key)
            if content is None:
                content = make()
                _write(path, key, content)
    return content


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _read(path: Path, key: str) -> bytes | None:
    """None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(key, content) else None


def _write(path: Path, key: str, content: bytes) -> None:
    with suppress(OSError), tempfile.TemporaryDirectory(dir=path.parent) as drafts:
        draft = Path(drafts) / path.name
        draft.write_bytes(_checksum(key, content) + content)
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
                time.sleep(0.02)
        yield
