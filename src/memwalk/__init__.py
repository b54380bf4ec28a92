"""Map the localization transition of random walks with memory (arXiv:1708.05614)."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    import memwalk.figures as figures
    import memwalk.fits as fits
    import memwalk.theory as theory
    from memwalk.api.find_threshold import find_threshold
    from memwalk.api.landscape import landscape
    from memwalk.api.paths import paths
    from memwalk.api.run import run
    from memwalk.api.simulate import simulate

    SNAKEFILE: str

__version__ = "0.3.0"
__all__ = [
    "SNAKEFILE",
    "figures",
    "find_threshold",
    "fits",
    "landscape",
    "paths",
    "run",
    "simulate",
    "theory",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without numba, scipy or xarray.
    if name in ("find_threshold", "landscape", "paths", "run", "simulate"):
        return getattr(_importlib.import_module(f"memwalk.api.{name}"), name)
    if name == "SNAKEFILE":
        return str(_importlib.import_module("memwalk.system.shipped").SNAKEFILE)
    if name in __all__:
        return _importlib.import_module(f"memwalk.{name}")
    raise AttributeError(f"module 'memwalk' has no attribute {name!r}")
