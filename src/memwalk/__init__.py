"""Map the localization transition of random walks with memory (arXiv:1708.05614)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import memwalk.figures as figures
    import memwalk.fits as fits
    import memwalk.theory as theory
    from memwalk._run import run
    from memwalk._simulate import simulate

    SNAKEFILE: str

__version__ = "0.2.0"
__all__ = ["SNAKEFILE", "figures", "fits", "run", "simulate", "theory"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numba, scipy or xarray.
    if name in ("run", "simulate"):
        return getattr(import_module(f"memwalk._{name}"), name)
    if name == "SNAKEFILE":
        return str(import_module("memwalk.shipped").SNAKEFILE)
    if name in ("figures", "fits", "theory"):
        return import_module(f"memwalk.{name}")
    raise AttributeError(f"module 'memwalk' has no attribute {name!r}")
