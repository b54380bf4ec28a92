"""The workflow's own files: inside the package in a wheel, at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parents[1]

SNAKEFILE = _ROOT / "Snakefile"
DEFAULT_CONFIG = _ROOT / "config" / "default.yaml"


def paper_configs() -> list[Path]:
    return sorted((_ROOT / "config").glob("paper_*.yaml"))
