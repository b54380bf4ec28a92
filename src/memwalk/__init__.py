"""Map the localization transition of random walks with memory (arXiv:1708.05614)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import memwalk.figures as figures
    import memwalk.fits as fits
    import memwalk.theory as theory
    from memwalk._simulate import simulate

    SNAKEFILE: str

__version__ = "0.1.0"
__all__ = ["SNAKEFILE", "figures", "fits", "simulate", "theory"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numba, scipy or xarray.
    if name == "simulate":
        return import_module("memwalk._simulate").simulate
    if name == "SNAKEFILE":
        return str(import_module("memwalk.shipped").SNAKEFILE)
    if name in ("figures", "fits", "theory"):
        return import_module(f"memwalk.{name}")
    raise AttributeError(f"module 'memwalk' has no attribute {name!r}")
