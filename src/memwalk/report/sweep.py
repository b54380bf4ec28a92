"""The report of one sweep."""

from html import escape
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure


def write_report(
    dataset: xr.Dataset, folder: Path, *, name: str, config_text: str, provenance: dict[str, Any]
) -> None:
    """Write `folder/report.html` and `folder/figures/`."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    curve = dataset.isel({dim: 0 for dim in dataset.p0.dims if dim != "q"})
    figure = Figure()
    figure.add_subplot(xlabel="q", ylabel="P0").errorbar(curve.q, curve.p0, curve.p0_err)
    for suffix in ("png", "pdf"):
        figure.savefig(folder / "figures" / f"p0_vs_q.{suffix}")
    page = f"<h1>{escape(name)}</h1><pre>{escape(config_text)}</pre><pre>{escape(str(provenance))}</pre>"
    (folder / "report.html").write_text(f'<!doctype html><meta charset="utf-8">{page}', encoding="utf-8")
