"""The report of one sweep."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from memwalk.compare.advice import advice
from memwalk.model.labels import symbols_of
from memwalk.report import captions
from memwalk.report.gallery import draw_gallery
from memwalk.report.page import Section, Table, number, write_page
from memwalk.report.verdicts import point_table, verdict_counts
from memwalk.units import count, format_whole

_MOST_LISTED = 8


def _lead(dataset: xr.Dataset) -> str:
    cells = dataset.p0_seed.size
    walkers, t_max = count(dataset.attrs["walkers"], "walker"), dataset.attrs["t_max"]
    steps = count(t_max, "step") if t_max < 1e12 else f"{format_whole(t_max)} steps"
    lead = f"{count(cells, 'cell')} of {walkers} and {steps}."
    if "computed" in dataset and (missing := cells - int(dataset.computed.sum())):
        lead += f" Unfinished: {count(missing, 'cell')} missing."
    return f"{lead} {dataset.attrs.get('history_note', '')}".strip()


def _grid(dataset: xr.Dataset) -> Table:
    rows = []
    for axis, symbol in (symbols_of(dataset) | {"seed": "seed"}).items():
        values = dataset[axis].values.ravel().tolist()
        listed = values if len(values) <= _MOST_LISTED else [*values[:3], "…", values[-1]]
        rows.append([symbol, f"{len(values):,}", ", ".join(map(str, listed))])
    return Table("The grid that was run, with any --set applied.", ["axis", "size", "values"], rows)


def _comparison(dataset: xr.Dataset) -> Section:
    tolerance = json.loads(dataset.attrs["config"])["tolerance"]
    sigmas, absolute = number(tolerance["sigmas"]), number(tolerance["absolute"])
    return Section(
        "Verdicts",
        [
            f"The tolerance on P₀ is {sigmas} standard errors + {absolute}.",
            *(f"Warning: {line}" for line in advice(dataset)),
        ],
        tables=[verdict_counts(dataset), point_table(dataset)],
    )


def _provenance(dataset: xr.Dataset, provenance: dict[str, Any]) -> str:
    settings = {key: dataset.attrs[key] for key in ("streams", "kernel_version", "references")}
    return "\n".join(
        f"{key}: {', '.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in (provenance | settings).items()
    )


def write_report(
    dataset: xr.Dataset,
    folder: Path,
    *,
    name: str,
    config_text: str,
    provenance: dict[str, Any],
    cores: int = 1,
) -> None:
    """Write `folder/report.html`, and its figures as PNG and PDF in `folder/figures/`."""
    dataset = dataset.assign(p0=dataset.p0.compute())  # every choice of a slice looks at it
    sections = [
        *([_comparison(dataset)] if "verdict" in dataset else []),
        Section("Figures", [captions.ERROR_BARS], draw_gallery(dataset, folder, cores)),
        Section("Config", tables=[_grid(dataset)], listing=config_text),
        Section("Provenance", listing=_provenance(dataset, provenance)),
    ]
    write_page(folder, name, _lead(dataset), sections)
