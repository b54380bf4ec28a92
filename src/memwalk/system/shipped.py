"""The workflow's own files: inside the package in a wheel, at the top of a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parents[1]

SNAKEFILE = _ROOT / "Snakefile"
DEFAULT_CONFIG = _ROOT / "config" / "default.yaml"


def paper_configs() -> list[Path]:
    return sorted((_ROOT / "config" / "paper").glob("*.yaml"))
