"""All that memwalk uses of numba beyond its public interface. pyproject.toml bounds the versions that have it.

numba's own disk cache (`cache=True`) does not serve the kernels. It misses edits to a callee in another file, two
processes that save at once can leave an index that points at the wrong code, and loading from it first sets up the
compiler, which takes a second.
"""

import pickle
from collections.abc import Callable
from typing import TypeAlias

import numba
from numba import types

Signature: TypeAlias = tuple[types.Type, ...]
Fetch: TypeAlias = Callable[[str, Callable[[], bytes]], bytes]
"""Returns the machine code that is stored under a name, or else what its second argument builds."""

# Options of `numba.njit`, which refuses any that it does not know.
NO_ALLOCATION = {"_nrt": False, "no_cfunc_wrapper": True}  # so no reference counts, and no runtime to set up
NO_CALLS_FROM_PYTHON = {
    "no_cpython_wrapper": True
}  # the wrapper would take longer to compile than the function


def _changed(what: object) -> ImportError:
    return ImportError(
        f"memwalk does not work with numba {numba.__version__}, whose internals have changed ({what}). "
        "Install a version of numba that memwalk's requirements allow."
    )


try:
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import CPUDispatcher
    from numba.core.serialize import dumps
except ImportError as error:
    raise _changed(error) from error

for _owner, _name in [
    (CompileResult, "_reduce"),
    (CompileResult, "_rebuild"),
    (CPUDispatcher, "compile"),
    (CPUDispatcher, "add_overload"),
]:
    if not hasattr(_owner, _name):
        raise _changed(f"{_owner.__name__} has no {_name}")


class StoredFunction(CPUDispatcher):
    """What `numba.njit` returns, except that `fetch` is asked for the machine code of each new signature."""

    def __init__(self, function: Callable[..., object], fetch: Fetch, **options: object) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})
        self._fetch = fetch

    def compile(self, signature: Signature) -> Callable[..., object]:
        """numba calls this when it meets arguments of new types."""
        processor = self.targetctx.codegen().magic_tuple()
        code = self._fetch(f"{signature} {processor}", lambda: self._build(signature))
        with global_compiler_lock:
            if signature not in self.overloads:
                self.add_overload(CompileResult._rebuild(self.targetctx, *pickle.loads(code)))
            return self.overloads[signature].entry_point

    def _build(self, signature: Signature) -> bytes:
        with global_compiler_lock:
            super().compile(signature)
            compiled = self.overloads[signature]
            if compiled.library.has_dynamic_globals:
                raise TypeError(f"{self.__name__} holds an address in this process, so it cannot be stored")
            return dumps(compiled._reduce())
