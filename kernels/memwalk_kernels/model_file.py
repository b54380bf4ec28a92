"""Run the code of a user's model file and call its functions, with one short message for whatever is wrong."""

import ast
import builtins
import inspect
import pickle
import re
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import lru_cache, wraps
from types import ModuleType
from typing import TypeAlias
from unicodedata import normalize

import numba
import numpy as np
from numba.extending import is_jitted

from memwalk_kernels import reading, source
from memwalk_kernels.source import FILE, ModelFile, Part

Values: TypeAlias = Mapping[str, object]  # all that a function may take, by name

_PREAMBLE = re.compile(r"\s*$|Failed in \w+ mode|During: |Pass \w+$")
_GENERATORS = {
    "default_rng",
    "RandomState",
    "SeedSequence",
    "MT19937",
    "PCG64",
    "PCG64DXSM",
    "Philox",
    "SFC64",
}
_loading = threading.Lock()  # of NumPy's global generator
_in_parallel = threading.RLock()  # numba's own pool of threads ends the process if two callers share it


class RuleError(ValueError):
    """A user's code cannot be used. The message does not name its file."""


def _error(what: str, line: int | str | None = None) -> RuleError:
    return RuleError(f"line {line}: {what}" if line else what)


def line_of(error: BaseException) -> int | None:
    """The last line of the user's code that an error passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == FILE]
    return lines[-1] if lines else None


def _not_compiled(name: str, error: BaseException, line: int | str | None) -> RuleError:
    """numba's message runs to pages. Its first sentence, with the types that it names, is nearly always enough."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    first, *rest = [line.strip() for line in text.splitlines() if not _PREAMBLE.match(line)] or [repr(error)]
    if rest and rest[0].startswith(">>> "):
        first = f"numba has no {rest[0].removeprefix('>>> ')}"
    place = re.search(rf'{FILE}(?:", line | \(|:)(\d+)', text)
    return _error(f"{name} does not compile: {first[:200]}", place[1] if place else line)


# numba's decorators


def _for_a_rule(decorator: Callable[..., object], checks: bool) -> Callable[..., object]:
    """The decorator with all that it is given but `cache`, which needs a file and would miss changed data.

    With `checks` its function also checks its indices, and frees the GIL so that a worker can answer its scheduler.
    """

    @wraps(decorator)
    def adapted(*arguments: object, **options: object) -> object:
        options.pop("cache", None)
        if checks and not options.get("forceobj"):
            options |= {"boundscheck": True, "nogil": True}
        return decorator(*arguments, **options)

    return adapted


class _Numba(ModuleType):
    """numba as a user's code imports it."""

    jit, njit = (staticmethod(_for_a_rule(getattr(numba, name), True)) for name in ("jit", "njit"))
    vectorize, guvectorize, cfunc = (
        staticmethod(_for_a_rule(getattr(numba, name), False))
        for name in ("vectorize", "guvectorize", "cfunc")
    )

    def __getattr__(self, name: str) -> object:
        return getattr(numba, name)


_NUMBA = _Numba("numba")


def _import(
    name: str,
    names: Values | None = None,
    local: Values | None = None,
    wanted: Sequence[str] = (),
    level: int = 0,
) -> ModuleType:
    module = __import__(name, names, local, wanted, level)
    return _NUMBA if module is numba else module


# Loading


@dataclass(frozen=True, eq=False)
class Code:
    """A part of a model file, once it has been run."""

    source: str
    tree: ast.Module
    names: dict[str, object]
    declaring_types: frozenset[str]  # the numba functions that were compiled as they were defined

    def function(self, name: str) -> "Function":
        return Function(name, self.names[name], self)

    def turn(self) -> AbstractContextManager[object]:
        """What to hold while calling its functions."""
        options = (vars(value)["targetoptions"] for value in self.names.values() if is_jitted(value))
        return _in_parallel if any(each.get("parallel") for each in options) else nullcontext()


@contextmanager
def _own_global_generator() -> Iterator[None]:
    """Code that seeds NumPy's global generator must not do so for its host, and code that does not must show."""
    with _loading:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed()  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def _run(text: str, which: Part, files: Mapping[str, str]) -> Code:
    try:
        tree = source.part(text, which)
    except SyntaxError as error:
        raise _error(f"SyntaxError: {error.msg}", error.lineno) from None
    names: dict[str, object] = {"__name__": "rule", "__builtins__": vars(builtins) | {"__import__": _import}}
    try:
        with source.deep_recursion(), _own_global_generator(), reading.opened_files(text) as opened:
            exec(compile(tree, FILE, "exec", dont_inherit=True), names)
    except numba.NumbaError as error:
        raise _not_compiled("it", error, line_of(error)) from None
    except (Exception, SystemExit) as error:
        said = str(error).partition("\n")[0]
        raise _error(f"importing it raises {type(error).__name__}: {said}", line_of(error)) from None
    try:
        reading.check_files([] if which == "theory" else opened, files)
    except ValueError as error:
        raise RuleError(str(error)) from None
    declaring = (name for name, value in names.items() if is_jitted(value) and _declares_types(value))
    return Code(text, tree, names, frozenset(declaring))


def _declares_types(function: "numba.core.dispatcher.Dispatcher") -> bool:
    """Only a function with signatures compiles no others, which numba shows by refusing to."""
    if not function.signatures:
        return False
    try:
        function.compile(())
    except Exception as error:
        return "compilation disabled" in str(error)
    return False


@lru_cache(maxsize=32)
def _loaded(text: str, which: Part, files: tuple[tuple[str, str], ...]) -> Code:
    return _run(text, which, dict(files))


def load(model: ModelFile, which: Part) -> Code:
    return _loaded(model.source, which, tuple(sorted(model.files.items())))


# Random numbers that are not memwalk's


def _meaning(node: ast.AST, names: Values) -> object:
    """What a dotted name stands for at the top level, or None."""
    if isinstance(node, ast.Attribute):
        owner = _meaning(node.value, names)
        return getattr(owner, node.attr, None) if isinstance(owner, ModuleType) else None
    return names.get(node.id) if isinstance(node, ast.Name) else None


def _contents(names: Values) -> dict[str, bytes]:
    contents = {}
    for name, value in names.items():
        if not callable(value) and name != "__builtins__":
            with suppress(Exception):  # such as a module, which holds no random numbers
                contents[name] = pickle.dumps(value)
    return contents


def refuse_other_randomness(model: ModelFile, which: Part) -> None:
    """Raise RuleError if the code draws numbers that another process would not draw again.

    A table from a seeded generator is fine. Comparing paths would miss a generator that is drawn from only rarely.
    """
    code, called = load(model, which), source.functions(model.source)
    numpy_names = {id(getattr(np.random, name)): name for name in np.random.__all__ if name != "Generator"}
    calls = [node for node in ast.walk(code.tree) if isinstance(node, ast.Call)]
    drawing = {call: numpy_names.get(id(_meaning(call.func, code.names))) for call in calls}
    in_a_walk = {
        node
        for function in ast.walk(code.tree)
        if isinstance(function, ast.FunctionDef) and (function.decorator_list or function.name in called)
        for statement in function.body
        for node in ast.walk(statement)
    }
    for call, name in drawing.items():
        if name is None or (name in _GENERATORS and (call.args or call.keywords)):
            continue
        if call in in_a_walk:
            given = "rng" if "walk" in called else "u, v and w" if which == "rule" else "the path"
            what = f"{ast.unparse(call.func)} is not reproducible from {given}; draw only from {given}"
            raise _error(what, call.lineno)
        if name in _GENERATORS or "seed" not in drawing.values():
            raise _error(f"{ast.unparse(call.func)} has no seed, so no cell could be made again", call.lineno)
    if "random" in model.source:
        first, again = _contents(code.names), _contents(_run(model.source, which, model.files).names)
        for name in first:
            if first[name] != again.get(name):
                raise RuleError(f"{name} differs each time the file is run; give its generator a seed")


# Calling


class Function:
    """One of the user's functions, which takes what it needs by name."""

    def __init__(self, name: str, function: object, code: Code) -> None:
        if not callable(function):
            raise RuleError(f"{name} must be a function")
        self.name, self.callable, self._code = name, function, code
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
        self._parameters = parameters if name in ("step", source.THEORY) else parameters[1:]
        self.arguments = [parameter.name for parameter in self._parameters]

    def bind(self, values: Values) -> tuple[list[object], dict[str, object]]:
        """Its positional and its keyword arguments."""
        positional, keywords = [], {}
        for parameter in self._parameters:
            value = values.get(parameter.name, parameter.default)
            if value is parameter.empty:
                raise RuleError(f"{self.name} takes {parameter.name}, which is none of {', '.join(values)}")
            if parameter.kind == parameter.KEYWORD_ONLY:
                keywords[parameter.name] = value
            else:
                positional.append(value)
        return positional, keywords

    def with_own_arrays(self, values: Values) -> Values:
        """The same with a copy of each array that it takes, so that one walker cannot change another's."""
        return {
            name: value.copy() if name in self.arguments and isinstance(value, np.ndarray) else value
            for name, value in values.items()
        }

    def __call__(self, values: Values, *first: object) -> object:
        positional, keywords = self.bind(values)
        compiles = not getattr(self.callable, "signatures", True)
        try:
            if compiles:
                with source.deep_recursion():
                    self._compile([*first, *positional, *keywords.values()])
            return self.callable(*first, *positional, **keywords)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, numba.NumbaError) or not getattr(self.callable, "signatures", True):
                raise _not_compiled(self.name, error, self._line_of_undefined(error)) from None
            raise _error(f"{self.name} raises {type(error).__name__}: {error}", line_of(error)) from error

    def _compile(self, arguments: list[object]) -> None:
        """Apart from the first call, which may take long and must not keep other threads from recursing."""
        self.callable.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]

    def _line_of_undefined(self, error: BaseException) -> int | None:
        names = (node for node in ast.walk(self._code.tree) if isinstance(node, ast.Name))
        return min((node.lineno for node in names if f"name '{node.id}' is not" in str(error)), default=None)


def by_python_name(values: Values) -> dict[str, object]:
    """The same under the names that Python makes of theirs, for which ℓ is l."""
    return {normalize("NFKC", name): value for name, value in values.items()}


def as_number(name: str, result: object) -> float:
    """What a function of this name has returned, which must be one real number."""
    value = np.asarray(result) if isinstance(result, np.ndarray | np.generic) else None
    if value is not None and value.size == 1 and value.dtype.kind in "biuf":
        return float(value.item())
    if isinstance(result, int | float):
        with suppress(OverflowError):
            return float(result)
    found = (
        f"an array of {value.dtype} with shape {value.shape}" if value is not None else type(result).__name__
    )
    raise RuleError(f"{name} must return one real number, not {found}")


def theory(model: ModelFile) -> Callable[[Values], float]:
    """The function `p0_theory`, for the values of one point."""
    function = load(model, "theory").function(source.THEORY)
    return lambda values: as_number(source.THEORY, function(by_python_name({**model.data, **values})))
