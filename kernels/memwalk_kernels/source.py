"""What can be told of a user's model file by parsing it. Nothing here runs that code, or needs numpy or numba.

A file has three parts, which may share code: the rule, which is `walk` or `step`; the observables; and the theory.
"""

import ast
import copy
import dis
import hashlib
import importlib.util
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import numpy as np

Part: TypeAlias = Literal["rule", "observables", "theory"]

FILE = "<rule>"  # the name that the code has in tracebacks
STEP_ARGUMENTS = ("x", "past", "jump", "u", "v", "w", "t", "state")
OBSERVE, THEORY = "observe_", "p0_theory"
LIBRARIES = ("numpy", "numba", "math")  # all that a rule or an observable may import

_DEEP = 20_000  # calls
_recursion = threading.RLock()


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A user's code, and all that it reads."""

    source: str
    data: "Mapping[str, np.ndarray]" = field(default_factory=dict)  # which its functions take by name
    files: Mapping[str, str] = field(default_factory=dict)  # which it may open, from `reading.files_named`


class Signature(NamedTuple):
    line: int
    arguments: tuple[str, ...]  # without the generator of `walk`, or the path of an observable
    required: tuple[str, ...]  # those without a default
    has_stars: bool  # whether it takes *args or **kwargs
    first: str | None  # the name of its first positional argument


@contextmanager
def deep_recursion() -> Iterator[None]:
    """A block that may recurse as deeply as the longest chain of `elif` or `+` that Python can read."""
    with _recursion:
        usual = sys.getrecursionlimit()
        sys.setrecursionlimit(max(usual, _DEEP))
        try:
            yield
        finally:
            sys.setrecursionlimit(usual)


def decode(content: bytes) -> str:
    """The text of a source file, as Python would read it. Raises SyntaxError or UnicodeError."""
    return importlib.util.decode_source(content)


@lru_cache(maxsize=32)
def parse(source: str) -> ast.Module:
    """The syntax tree, which must not be changed. Raises SyntaxError for all that Python would not compile."""
    try:
        with deep_recursion():
            tree = ast.parse(source, FILE)
            compile(tree, FILE, "exec", dont_inherit=True)  # it finds what the grammar lets through
    except (RecursionError, MemoryError):
        raise SyntaxError("it is nested too deeply for Python") from None
    except ValueError as error:
        raise SyntaxError(str(error)) from None
    return tree


# Digests


def _is_remark(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _spelled(node: object) -> str:
    """A tree as text, without empty fields, which come and go between versions of Python."""
    if isinstance(node, list):
        return "[" + ", ".join([_spelled(item) for item in node if not _is_remark(item)]) + "]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    filled = sorted(name for name, value in ast.iter_fields(node) if value not in (None, []))
    entries = [f"({name!r}, {_spelled(getattr(node, name))})" for name in filled]
    return f"({type(node).__name__!r}, [{', '.join(entries)}])"


def _digest(tree: ast.Module) -> str:
    with deep_recursion():
        return hashlib.sha256(_spelled(tree).encode()).hexdigest()[:20]


def code_digest(source: str) -> str:
    """The same for sources that differ only in comments, docstrings and layout. Raises SyntaxError."""
    return _digest(parse(source))


def walk_digest(source: str) -> str | None:
    """That of the rule, if there is one. It is `code_digest` for a file with `walk` and no other part."""
    return _digest(part(source, "rule")) if _leaders(source, "rule") else None


def observables_digest(source: str) -> str | None:
    return _digest(part(source, "observables")) if _leaders(source, "observables") else None


# The functions that memwalk calls


def _definitions(tree: ast.Module) -> dict[str, ast.FunctionDef]:
    """The top-level functions by name, also those made as in `walk = numba.njit(loop)`."""
    found: dict[str, ast.FunctionDef] = {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            found[node.name] = node
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            value = node.value
            wrapped = value.args[0] if isinstance(value, ast.Call) and value.args else value
            if isinstance(wrapped, ast.Name) and wrapped.id in found:
                found[node.targets[0].id] = found[wrapped.id]
    return found


def _signature(name: str, definition: ast.FunctionDef) -> Signature:
    given = definition.args
    positional = [argument.arg for argument in given.posonlyargs + given.args]
    required = positional[: len(positional) - len(given.defaults)]
    required += [
        a.arg for a, default in zip(given.kwonlyargs, given.kw_defaults, strict=True) if default is None
    ]
    named = positional if name in ("step", THEORY) else positional[1:]
    arguments = (*named, *(argument.arg for argument in given.kwonlyargs))
    return Signature(
        definition.lineno,
        arguments,
        tuple(argument for argument in arguments if argument in required),
        bool(given.vararg or given.kwarg),
        positional[0] if positional else None,
    )


@lru_cache(maxsize=32)
def functions(source: str) -> dict[str, Signature]:
    """Those of `walk`, `step`, `p0_theory` and `observe_…` that it has. What `walk` calls is only a helper."""
    definitions = _definitions(parse(source))
    names = {name for name in definitions if name in ("step", THEORY) or name.startswith(OBSERVE)}
    if "walk" in definitions:
        helpers = {name for piece in _needed(_pieces(source), {"walk"}) for name in piece.writes}
        names = names - helpers - {"step"} | {"walk"}
    return {name: _signature(name, definitions[name]) for name in sorted(names)}


# The code of a part


class _Piece(NamedTuple):
    """A top-level statement, or one of the names of an import."""

    statement: ast.stmt
    alias: ast.alias | None
    reads: frozenset[str]
    writes: frozenset[str]

    @property
    def module(self) -> str | None:
        """The one that it imports from."""
        if isinstance(self.statement, ast.ImportFrom):
            return "." * self.statement.level + (self.statement.module or "")
        return None if self.alias is None else self.alias.name

    @property
    def is_foreign(self) -> bool:
        return self.module is not None and self.module.partition(".")[0] not in LIBRARIES


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_main_block(statement: ast.stmt) -> bool:
    test = statement.test if isinstance(statement, ast.If) and not statement.orelse else None
    return isinstance(test, ast.Compare) and ast.unparse(test) == "__name__ == '__main__'"


@lru_cache(maxsize=32)
def _pieces(source: str) -> tuple[_Piece, ...]:
    pieces = []
    for statement in parse(source).body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                name = alias.asname or alias.name.partition(".")[0]
                pieces.append(_Piece(statement, alias, frozenset(), frozenset([name])))
            continue
        with deep_recursion():
            code = compile(ast.Module([statement], []), FILE, "exec", dont_inherit=True)
            used = [] if _is_main_block(statement) else list(_instructions(code))
        reads = frozenset(one.argval for one in used if one.opname in ("LOAD_NAME", "LOAD_GLOBAL"))
        writes = frozenset(one.argval for one in used if one.opname in ("STORE_NAME", "STORE_GLOBAL"))
        pieces.append(_Piece(statement, None, reads, writes))
    return tuple(pieces)


def _reads_through_calls(piece: _Piece, pieces: Iterable[_Piece]) -> set[str]:
    """The names that running a piece may read. A function reads them only when it is called."""
    called = [other for other in pieces if isinstance(other.statement, ast.FunctionDef | ast.ClassDef)]
    reads, count = set(piece.reads), 0
    while count < len(reads):
        count = len(reads)
        reads.update(*(other.reads for other in called if other.writes & reads))
    return reads


def _may_change(piece: _Piece, pieces: tuple[_Piece, ...], needed: list[_Piece]) -> bool:
    """Whether a piece may change what the needed ones make, other than by setting a name that they read."""
    statement = piece.statement
    if piece.alias is not None:
        return piece.alias.name == "*" and not piece.is_foreign
    made = [other for other in needed if other.alias is None]
    if isinstance(statement, ast.FunctionDef):  # as with numba's @overload(helper)
        arguments = {
            n.id for call in statement.decorator_list for n in ast.walk(call) if isinstance(n, ast.Name)
        }
        return any(other.writes & arguments for other in made)
    reads = _reads_through_calls(piece, pieces)
    if isinstance(statement, ast.Expr) and not any(
        other.writes & reads for other in pieces if other.alias is None or other.is_foreign
    ):
        return True  # as np.random.seed(1) does
    return any(other.writes & reads for other in made if not _is_immutable(other.statement))


def _is_immutable(statement: ast.stmt) -> bool:
    is_number = isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Constant)
    return is_number or isinstance(statement, ast.FunctionDef)


def _needed(pieces: tuple[_Piece, ...], names: set[str], kept: Iterable[_Piece] = ()) -> list[_Piece]:
    """The pieces that are `kept`, and all that these and the names depend on."""
    needed = list(kept)
    while True:
        wanted = names.union(*(piece.reads for piece in needed))
        others = [piece for piece in pieces if piece not in needed]
        more = [piece for piece in others if piece.writes & wanted]
        more = more or [piece for piece in others if _may_change(piece, pieces, needed)]
        if not more:
            return needed
        needed += more


def _leaders(source: str, which: Part) -> set[str]:
    """The functions of a part that memwalk calls."""
    starts = {"rule": ("walk", "step"), "observables": (OBSERVE,), "theory": (THEORY,)}[which]
    return {name for name in functions(source) if name.startswith(starts)}


@lru_cache(maxsize=32)
def part(source: str, which: Part) -> ast.Module:
    """The code that is run for a part, and so all that it can depend on. For the theory it is the whole file."""
    leaders, others = _leaders(source, which), set(functions(source)) - _leaders(source, which)
    if which == "theory" or (leaders == {"walk"} and not others):
        return parse(source)
    pieces, kept = _pieces(source), []
    if leaders == {"walk"}:  # with its unused code too, so that adding a theory keeps its digest
        theirs = [piece for piece in _needed(pieces, others) if piece.writes]
        kept = [
            piece for piece in pieces if not (piece in theirs or piece.is_foreign or piece.reads & others)
        ]
    needed = _needed(pieces, leaders, kept) if leaders else []
    body = []
    for statement in parse(source).body:
        chosen = [piece for piece in pieces if piece.statement is statement and piece in needed]
        if chosen and isinstance(statement, ast.Import | ast.ImportFrom):
            statement = copy.copy(statement)
            statement.names = [piece.alias for piece in chosen if piece.alias is not None]
        if chosen:
            body.append(statement)
    return ast.Module(body, [])


def cell_code(source: str) -> list[ast.AST]:
    """Every node of the code that cells depend on: that of the rule and the observables."""
    return [*ast.walk(part(source, "rule")), *ast.walk(part(source, "observables"))]


def imports(source: str) -> list[tuple[int, str]]:
    """The line and the module of each import in `cell_code`."""
    found: set[tuple[int, str]] = set()
    for node in cell_code(source):
        if isinstance(node, ast.Import):
            found.update((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            found.add((node.lineno, "." * node.level + (node.module or "")))
    return sorted(found)
