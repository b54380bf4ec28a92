"""The report of one sweep."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from memwalk import theory
from memwalk.analysis.advice import advice
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import applies
from memwalk.display.units import count, format_shares, format_whole
from memwalk.execution.mapping import Map
from memwalk.models import models_in
from memwalk.report import captions, charts
from memwalk.report.gallery import draw_gallery
from memwalk.report.page import Section, Table, number, write_page
from memwalk.report.selection import planes
from memwalk.report.verdicts import point_table, threshold_table, verdict_counts
from memwalk.store.format import Provenance

_MOST_LISTED = 8
_OUTCOMES = {  # of one point, and of several
    "agrees": ("agrees with the t = ∞ theory", "agree with the t = ∞ theory"),
    "relaxing": ("may still be relaxing",) * 2,
    "disagrees": ("disagrees with theory", "disagree with theory"),
    "no_theory": ("has no theory to compare with", "have no theory to compare with"),
    "missing": ("is not computed yet", "are not computed yet"),
}


def _lead(dataset: xr.Dataset) -> str:
    """The result, in one sentence."""
    counts = {word: int((dataset.verdict == word).sum()) for word in _OUTCOMES}
    *first, last = (f"{n:,} {_OUTCOMES[word][n > 1]}" for word, n in counts.items() if n)
    listed = f"{', '.join(first)} and {last}" if first else last
    outcome = f"of {count(dataset.p0.size, 'point')}, {listed}."
    if not dataset.p0.count():
        return outcome.capitalize()
    share = f"{format_shares(dataset.p0.min(), dataset.p0.max())} of their time on the trap"
    for model in models_in(dataset):
        share = model.headline(dataset, share)
    t_max = dataset.attrs["t_max"]
    return f"By t = {format_whole(t_max) if t_max >= 1e12 else f'{t_max:,}'} the walkers spend {share}; {outcome}"


def _warnings(dataset: xr.Dataset, provenance: Provenance) -> list[str]:
    lines = advice(dataset)
    if missing := provenance.get("missing"):
        lines.insert(0, f"Unfinished: {count(missing, 'cell')} missing.")
    if profiles := int((dataset.profile_verdict == "disagrees").sum()):
        lines.append(f"The profile disagrees with theory at {count(profiles, 'point')}.")
    if lacking := provenance.get("lacking"):
        lines.append(
            f"The spread across walkers is missing for {count(lacking, 'cell')} of an earlier release. "
            "With record.fill_in in the config, the next run computes them again."
        )
    return lines


def _comparison(dataset: xr.Dataset, drawn: list[xr.Dataset]) -> Section:
    tolerance = json.loads(dataset.attrs["config"])["tolerance"]
    sigmas, absolute = number(tolerance["sigmas"]), number(tolerance["absolute"])
    paragraphs = [
        f"A point agrees if P₀ is within {sigmas} standard errors + {absolute} of the t = ∞ theory. P₀ settles very "
        "slowly, so a correct run often lies further off than that."
    ]
    if not dataset.p0_theory.count():
        paragraphs = ["No theory describes this sweep, so none is drawn."]
    elif dataset.p0_finite.count():
        paragraphs.append("The finite-time theory is an approximation, and is known to run high.")
    in_time = applies(theory.p0_late, dataset.assign_coords(x0_site="0"))
    if (dataset.p0_theory.notnull() & ~in_time).any():
        paragraphs.append(
            "Where a model has no finite-time theory, nothing can rule out that a point is still relaxing, so a miss "
            "is never called “disagrees”."
        )
    tables = [verdict_counts(dataset), point_table(dataset)]
    return Section("Differences from theory", paragraphs, tables=tables, charts=charts.differences(drawn))


def _threshold(drawn: list[xr.Dataset]) -> list[Section]:
    closer, tables = charts.thresholds(drawn), threshold_table(drawn)
    words = (
        "In theory, P₀ falls to 0 for q below q_c and stays above 0 beyond it. A finite time rounds that corner."
        if closer
        else "The range of q crosses none of these thresholds."
    )
    return [Section("The threshold", [words], tables=tables, charts=closer)] if tables else []


def _any_point(dataset: xr.Dataset) -> Section:
    picker, left_out = charts.picker(dataset)
    return Section("Pick a point", [f"Each chart pools the seeds of the point.{left_out}"], picker=picker)


def _parameters(dataset: xr.Dataset) -> Section:
    def row(symbol: str, meaning: str, values: Sequence[float | str]) -> list[str]:
        texts = [number(value, 12) if not isinstance(value, int) else str(value) for value in values]
        listed = (
            texts if len(texts) <= _MOST_LISTED else [*texts[:3], "…", f"{texts[-1]} ({len(texts):,} values)"]
        )
        return [symbol, meaning, ", ".join(listed)]

    attrs = dataset.attrs
    symbols = symbols_of(dataset.drop_vars("x0", errors="ignore")) | {"x0_site": "x₀", "seed": "seed"}
    rows = [
        row(s, dataset[n].attrs.get("long_name", ""), np.ravel(dataset[n]).tolist())
        for n, s in symbols.items()
    ]
    rows.append(["t_max", "the last time", format_whole(attrs["t_max"])])
    rows.append(["walkers", "walkers per seed", format_whole(attrs["walkers"])])
    description = ""
    for model in models_in(dataset):
        rows += [row(*setting) for setting in model.table_rows()]
        description = model.description(description)
    tables = [
        Table("The sweep that was run, with any --set applied.", ["symbol", "meaning", "values"], rows),
        Table("Other terms.", ["term", "meaning"], [*map(list, captions.TERMS.items())]),
    ]
    return Section("Parameters and symbols", [description], tables=tables)


def _provenance(dataset: xr.Dataset, provenance: Provenance) -> str:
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
    provenance: Provenance,
    each: Map = map,
) -> None:
    """Write `folder/report.html`, and its figures as PNG and PDF in `folder/figures/`. The dataset has verdicts."""
    # What has no seeds is small, and is looked at again and again.
    small = [key for key, values in dataset.variables.items() if "seed" not in values.dims]
    dataset = dataset.copy()
    for key in small:
        dataset.variables[key].load()
    (main, *plates), drawn = draw_gallery(dataset, folder, each), planes(dataset)
    sections = [
        _comparison(dataset, drawn),
        *_threshold(drawn),
        _any_point(dataset),
        Section("More figures", [captions.ERROR_BARS], plates),
        _parameters(dataset),
        Section("Config", listing=config_text),
        Section("Provenance", listing=_provenance(dataset, provenance)),
    ]
    write_page(folder, name, _lead(dataset), sections, main=main, warnings=_warnings(dataset, provenance))
