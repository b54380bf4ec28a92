"""The files that a rule opens by itself. Needs neither numpy nor numba.

They are part of a cell's identity, which must be known without running the rule. So parsing finds all files that the
code could name, and whatever runs the code checks that it opens no other, and that none has changed.
"""

import ast
import glob
import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice, product
from types import FrameType

from memwalk_kernels.source import FILE, cell_code, deep_recursion

_READERS = {"open", "load", "loadtxt", "genfromtxt", "fromfile", "fromregex", "memmap", "open_memmap"}
_INDIRECT = {"getattr", "eval", "exec", "__import__"}  # which may hide a reader
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%(?:\(\w+\))?[-+ #0-9.]*[a-z]")
_MOST_PATTERNS = 2000  # for one expression
_ANYTHING = "*"

_watching = threading.local()


def may_read(source: str) -> bool:
    """Whether the code that cells depend on names a function that opens files."""
    words = {getattr(node, key, None) for node in cell_code(source) for key in ("id", "attr", "name")}
    return bool(words & (_READERS | _INDIRECT))


def _content_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _concatenations(pieces: Sequence[Iterable[str]]) -> set[str]:
    return {"".join(texts) for texts in islice(product(*map(sorted, pieces)), _MOST_PATTERNS)}


class _Texts:
    """The texts that expressions could give, as patterns for `glob`."""

    def __init__(self, nodes: Sequence[ast.AST]) -> None:
        literals = {node.value for node in nodes if isinstance(node, ast.Constant)}
        self._unknown = {_ANYTHING} | {glob.escape(text) for text in literals if isinstance(text, str)}
        self._assigned: dict[str, list[ast.expr]] = {}
        for node in nodes:
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                self._assigned.setdefault(node.targets[0].id, []).append(node.value)

    def of(self, node: ast.AST, within: frozenset[str] = frozenset()) -> set[str]:
        """`within` has the names whose values are being looked for."""
        if isinstance(node, ast.Constant):
            return {glob.escape(node.value)} if isinstance(node.value, str) else {_ANYTHING}
        if isinstance(node, ast.Name) and node.id in self._assigned and node.id not in within:
            return set().union(*(self.of(value, within | {node.id}) for value in self._assigned[node.id]))
        if isinstance(node, ast.FormattedValue):
            return self.of(node.value, within)
        if isinstance(node, ast.JoinedStr):
            return _concatenations([self.of(value, within) for value in node.values])
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            return _concatenations([self.of(node.left, within), self.of(node.right, within)])
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod):
            return self._filled_in(self.of(node.left, within))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "format":
            return self._filled_in(self.of(node.func.value, within))
        return self._unknown

    def _filled_in(self, templates: Iterable[str]) -> set[str]:
        texts = set()
        for template in templates:
            first, *rest = _PLACEHOLDER.split(template)
            texts |= _concatenations(
                [[first], *(piece for text in rest for piece in (self._unknown, [text]))]
            )
        return texts


def files_named(source: str) -> dict[str, str]:
    """The files that the rule and the observables could open, each with the digest of its content."""
    if not may_read(source):
        return {}
    nodes = cell_code(source)
    texts = _Texts(nodes)
    calls = (node for node in nodes if isinstance(node, ast.Call) and _names_a_reader(node.func))
    paths = [path for call in calls for path in [*call.args, *(word.value for word in call.keywords)][:1]]
    # A path that a helper is given is not seen at the reader, so every text in the code counts.
    paths += [node for node in nodes if isinstance(node, ast.expr) and _makes_text(node)]
    with deep_recursion():
        patterns = set().union(*map(texts.of, paths))
    named = (pattern for pattern in patterns if os.path.basename(pattern).strip("*.") and "\0" not in pattern)
    found = {path for pattern in named for path in glob.glob(pattern)}
    return {path: _content_digest(path) for path in sorted(found) if _is_readable(path)}


def _names_a_reader(function: ast.expr) -> bool:
    return getattr(function, "id", None) in _READERS or getattr(function, "attr", None) in _READERS


def _makes_text(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_text(node.left) or _is_text(node.right)
    is_format = isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "format"
    return is_format or isinstance(node, ast.JoinedStr) or _is_text(node)


def _is_readable(path: str) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK)


def _is_for_the_rule(frame: FrameType | None) -> bool:
    """Whether the user's code is opening a file, and not Python for an import or numba for its compiler."""
    while frame is not None and frame.f_code.co_filename != FILE:
        if frame.f_globals.get("__name__", "").partition(".")[0] in ("importlib", "numba", "linecache"):
            return False
        frame = frame.f_back
    return frame is not None


def _on_event(event: str, arguments: tuple[object, ...]) -> None:
    opened = getattr(_watching, "opened", None) if event == "open" else None
    if opened is not None and _is_for_the_rule(sys._getframe()):
        path, _, flags = arguments
        if isinstance(path, str | bytes | os.PathLike) and isinstance(flags, int) and not flags & os.O_WRONLY:
            opened.append(os.fsdecode(path))


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)  # it cannot be removed, so only code that may read gets it


@contextmanager
def opened_files(source: str) -> Iterator[list[str]]:
    """The files that this code opens for reading within the block, in this thread."""
    if may_read(source):
        _listen()
    opened: list[str] = []
    _watching.opened = opened
    try:
        yield opened
    finally:
        _watching.opened = None


def check_files(opened: Iterable[str], files: Mapping[str, str]) -> None:
    """Raise ValueError unless all that was opened is among the `files`, with the same content."""
    expected = {os.path.realpath(path): digest for path, digest in files.items()}
    for path in filter(os.path.exists, opened):
        if os.path.realpath(path) not in expected:
            raise ValueError(
                f"it reads {path}, which cannot be told from its code, so a change to that file would go unnoticed; "
                "write out the path, or give the file under data"
            )
        if _content_digest(path) != expected[os.path.realpath(path)]:
            raise ValueError(f"{path} differs here from the file that the run began with")
