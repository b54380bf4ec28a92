"""A function call on its way to a worker, and its answer on the way back."""

import io
import os
import pickle
import socket
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import memwalk
from memwalk.errors import StorageError
from memwalk_kernels import behaviour

Status = Literal[
    "done",
    "failed",  # the function raised an error
    "died",  # its worker did, or left
    "declined",  # its worker cannot see the files that it reads
    "stop",  # the run cannot go on
]


class Answer(NamedTuple):
    status: Status
    cause: str = ""  # of any status but "done"
    result: object = None
    files: tuple[tuple[str, bytes], ...] = ()  # what it wrote for the driver to store: name and content


@dataclass(frozen=True)
class Call:
    """A function, and the one folder that it writes to.

    It writes there itself only if it may run `in_place` and its worker sees the folder. Otherwise the worker gives
    it an empty folder instead, and answers with the files.
    """

    function: Callable[[], object]
    folder: Path
    beacon: Path  # only the driver's file system has it, which tells a worker whether it shares that
    in_place: bool
    reads_files: bool

    def to_bytes(self) -> bytes:
        stream = io.BytesIO()
        pickle.dump((self.folder, self.beacon, self.in_place, self.reads_files), stream)
        _RelativePickler(stream, self.folder).dump(self.function)
        return stream.getvalue()


class _RelativePickler(pickle.Pickler):
    """Pickles the paths in a folder relative to it, however deep they lie in other objects."""

    def __init__(self, stream: io.BytesIO, folder: Path) -> None:
        super().__init__(stream)
        self._folder = folder

    def persistent_id(self, value: object) -> str | None:
        if isinstance(value, Path) and value.is_relative_to(self._folder):
            return str(value.relative_to(self._folder))
        return None


class _RelativeUnpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, folder: Path) -> None:
        super().__init__(stream)
        self._folder = folder

    def persistent_load(self, name: str) -> Path:
        return self._folder / name


def _perform(stream: io.BytesIO) -> Answer:
    folder, beacon, in_place, reads_files = pickle.load(stream)
    sees_folder = os.path.exists(beacon)
    if reads_files and not sees_folder:
        return Answer("declined")
    if in_place and sees_folder and os.access(folder, os.W_OK):
        try:
            return Answer("done", result=_RelativeUnpickler(stream, folder).load()())
        except StorageError as error:
            return Answer("stop", str(error))
    with tempfile.TemporaryDirectory(prefix="memwalk-") as name:
        scratch = Path(name)
        result = _RelativeUnpickler(stream, scratch).load()()
        paths = [path for path in scratch.rglob("*") if path.is_file()]
        files = tuple((str(path.relative_to(scratch)), path.read_bytes()) for path in paths)
    return Answer("done", result=result, files=files)


def perform(call: bytes) -> bytes:
    """The pickled answer. This never raises: Dask hangs on an exception that it cannot pickle."""
    try:
        return pickle.dumps(_perform(io.BytesIO(call)))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{place.filename}:{place.lineno}, a worker on {socket.gethostname()}"
        return pickle.dumps(Answer("failed", f"{type(error).__name__}: {error} ({where})"))


def guarded_perform() -> Callable[[bytes], bytes | str]:
    """`perform` for a worker that may have another memwalk or none, in which case it returns a text that says so.

    It is nested so that Dask sends it by value.
    """
    expected = f"memwalk {memwalk.__version__} with kernel version {behaviour.code_name()}"

    def guarded(call: bytes) -> bytes | str:
        import socket
        import sys

        try:
            from memwalk import __version__
            from memwalk.execution.calls import perform
            from memwalk_kernels.behaviour import code_name

            found = f"memwalk {__version__} with kernel version {code_name()}"
        except ImportError:
            found = "another memwalk" if sys.modules.get("memwalk") else "no memwalk"
        if found == expected:
            return perform(call)
        who = f"a worker on {socket.gethostname()}"
        return f"{who} has {found} ({sys.executable}), and this run has {expected}. Install the same."

    return guarded
