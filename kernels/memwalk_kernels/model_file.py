"""Compile a user's rule and call it, with one short message for whatever is wrong with it."""

import ast
import inspect
import re
import traceback
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import TypeAlias

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted
from numpy.typing import NDArray

Values: TypeAlias = Mapping[str, float | tuple[int, ...]]
"""What a rule may take, by name: t_max, q, gamma, mu, d, tau, x0 and its own parameters."""

_FILE = "<rule>"
_PREAMBLE = re.compile(r"\s*$|Failed in \w+ mode|During: |Pass \w+$")


class RuleError(ValueError):
    """A user's rule cannot be used. The message does not name its file."""


def _error(what: str, line: int | str | None = None) -> RuleError:
    return RuleError(f"line {line}: {what}" if line else what)


def _line_of(error: BaseException) -> int | None:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == _FILE]
    return lines[-1] if lines else None


def _not_compiled(error: Exception, tree: ast.AST) -> RuleError:
    """numba's message runs to pages. Its first sentence, with the types that it names, is nearly always enough."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    first, *rest = [line.strip() for line in text.splitlines() if not _PREAMBLE.match(line)] or [repr(error)]
    if rest and rest[0].startswith(">>> "):
        first = f"numba has no {rest[0].removeprefix('>>> ')}"
    place = re.search(rf'{_FILE}(?:", line | \(|:)(\d+)', text)
    undefined = (
        node for node in ast.walk(tree) if isinstance(node, ast.Name) and f"name '{node.id}' is not" in first
    )
    line = place[1] if place else min((node.lineno for node in undefined), default=None)
    return _error(f"walk does not compile: {first[:200]}", line)


def _refuse_global_generator(tree: ast.AST, names: Mapping[str, object]) -> None:
    """Comparing paths would miss one that is seeded, or that is drawn from only now and then."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and node.attr != "Generator":
            first, _, rest = ast.unparse(node.value).partition(".")
            module = names.get(first)
            if (module is np and rest == "random") or (module is np.random and not rest):
                raise _error(
                    f"{ast.unparse(node)} is not reproducible from rng; draw only from rng", node.lineno
                )


class CompiledWalk:
    """The function `walk` of a source. All of the source's numba functions check their indices."""

    def __init__(self, source: str) -> None:
        module = ModuleType("rule")
        names = vars(module)
        try:
            tree = ast.parse(source, _FILE)
            exec(compile(tree, _FILE, "exec"), names)
        except SyntaxError as error:
            raise _error(f"SyntaxError: {error.msg}", error.lineno) from None
        except (Exception, SystemExit) as error:
            said = str(error).partition("\n")[0]
            raise _error(f"importing it raises {type(error).__name__}: {said}", _line_of(error)) from None
        if not is_jitted(names.get("walk")):
            raise RuleError("it must define a function walk, decorated with @numba.njit")
        _refuse_global_generator(tree, names)
        for name, function in names.items():
            if is_jitted(function):
                # Without the GIL, so that a worker can answer its scheduler during a long walk.
                options = function.targetoptions | {"boundscheck": True, "nogil": True}
                names[name] = numba.jit(locals=function.locals, **options)(function.py_func)
        self._tree, self._walk = tree, names["walk"]
        self._parameters = list(inspect.signature(self._walk.py_func).parameters.values())[1:]

    def _arguments(self, values: Values) -> dict[str, float | NDArray[np.int64]]:
        """In the same types for every cell, so that one compilation serves all. x0 is new, since a rule may move it."""
        arguments = {}
        for parameter in self._parameters:
            name = parameter.name
            if name in values:
                arguments[name] = _as_argument(name, values[name])
            elif parameter.default is parameter.empty:
                raise RuleError(f"walk takes {name}, which is none of {', '.join(values)}")
        return arguments

    def path(self, rng: np.random.Generator, values: Values) -> NDArray[np.int64]:
        """One walker's path, [time, axis]."""
        arguments = self._arguments(values)
        try:
            path = self._walk(rng, **arguments)
        except MemoryError:
            raise
        except Exception as error:
            if isinstance(error, NumbaError) or not self._walk.signatures:
                raise _not_compiled(error, self._tree) from None
            raise _error(f"walk raises {type(error).__name__}: {error}", _line_of(error)) from error
        return _checked(path, *t_max_and_start(values))

    def with_line(self, error: RuleError, rng: np.random.Generator, values: Values) -> RuleError:
        """Compiled code seldom says where it raised. Plain Python does, and draws the same numbers."""
        if error.__cause__ is not None and _line_of(error.__cause__) is None:
            try:
                with np.errstate(all="ignore"):
                    self._walk.py_func(rng, **self._arguments(values))
            except Exception as again:
                if type(again) is type(error.__cause__):
                    return _error(f"walk raises {type(again).__name__}: {again}", _line_of(again))
        return error


def _as_argument(name: str, value: float | tuple[int, ...]) -> float | NDArray[np.int64]:
    if isinstance(value, tuple):
        return np.array(value, np.int64)
    return int(value) if name in ("t_max", "d") else float(value)


def t_max_and_start(values: Values) -> tuple[int, tuple[int, ...]]:
    t_max, x0 = values["t_max"], values["x0"]
    assert isinstance(x0, tuple)
    assert not isinstance(t_max, tuple)
    return int(t_max), x0


def _checked(path: object, t_max: int, x0: tuple[int, ...]) -> NDArray[np.int64]:
    if not isinstance(path, np.ndarray) or path.dtype.kind not in "iu":
        found = f"an array of {path.dtype}" if isinstance(path, np.ndarray) else type(path).__name__
        raise RuleError(f"walk must return an array of integers, not {found}")
    shape = t_max + 1, len(x0)
    if path.shape != shape and (*path.shape, 1) != shape:
        raise RuleError(f"walk must return an array of shape (t_max + 1, d) = {shape}, not {path.shape}")
    sites = np.ascontiguousarray(path.reshape(shape), np.int64)
    if sites[0].tolist() != list(x0):
        raise RuleError(f"a path must start at x0 = {list(x0)}, not at {sites[0].tolist()}")
    return sites


@cache
def compiled(source: str) -> CompiledWalk:
    return CompiledWalk(source)
