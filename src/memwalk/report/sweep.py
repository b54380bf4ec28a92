"""The report of one sweep."""

import json
from pathlib import Path

import xarray as xr
from numpy.typing import ArrayLike

from memwalk import theory
from memwalk.analysis.advice import advice
from memwalk.analysis.labels import symbols_of
from memwalk.analysis.predictions import applies
from memwalk.display.units import count, format_shares, format_whole
from memwalk.execution.mapping import Map
from memwalk.models import models_in
from memwalk.plotting.text import value_texts
from memwalk.report import captions, charts, threshold
from memwalk.report.gallery import draw_gallery
from memwalk.report.page import Section, Table, number, write_page
from memwalk.report.selection import planes
from memwalk.report.verdicts import point_table, verdict_counts
from memwalk.store.format import Provenance

_MOST_LISTED = 8
_OUTCOMES = {  # of one point, and of several
    "agrees": ("agrees with the t = ∞ theory", "agree with the t = ∞ theory"),
    "relaxing": ("may still be relaxing", "may still be relaxing"),
    "disagrees": ("disagrees with theory", "disagree with theory"),
    "no_theory": ("has no theory to compare with", "have no theory to compare with"),
    "missing": ("is not computed yet", "are not computed yet"),
}


def _outcome(dataset: xr.Dataset) -> str:
    """A sentence that counts the verdicts."""
    if (dataset.verdict == "no_theory").all():
        return "There is no theory to compare with."
    clauses = []
    for word, (of_one, of_several) in _OUTCOMES.items():
        if points := int((dataset.verdict == word).sum()):
            clauses.append(f"{points:,} {of_one if points == 1 else of_several}")
    *first, last = clauses
    listed = f"{', '.join(first)} and {last}" if first else last
    return f"Of {count(dataset.p0.size, 'point')}, {listed}."


def _lead(dataset: xr.Dataset) -> str:
    """The result, with which the page opens."""
    if not dataset.p0.count():
        return _outcome(dataset)
    share = f"{format_shares(dataset.p0.min(), dataset.p0.max())} of their time on the trap"
    for model in models_in(dataset):
        share = model.headline(dataset, share)
    t_max = dataset.attrs["t_max"]
    time = format_whole(t_max) if t_max >= 1e12 else f"{t_max:,}"
    return f"By t = {time} the walkers spend {share}. {_outcome(dataset)}"


def _warnings(dataset: xr.Dataset, provenance: Provenance) -> list[str]:
    lines = advice(dataset)
    cell = "A cell is one combination of the parameters, with one seed."
    if missing := provenance.get("missing"):
        lines.insert(0, f"Unfinished: {count(missing, 'cell')} missing. {cell}")
    if profiles := int((dataset.profile_verdict == "disagrees").sum()):
        lines.append(f"The profile disagrees with theory at {count(profiles, 'point')}.")
    if lacking := provenance.get("lacking"):
        lines.append(
            f"The spread across walkers is missing for {count(lacking, 'cell')} of an earlier release. {cell} "
            "Set record.fill_in in the config, and the next run computes them again."
        )
    return lines


def _meaning_of_agrees(dataset: xr.Dataset) -> str:
    """The rule, and how many points agree only by the allowance for a bias."""
    tolerance = json.loads(dataset.attrs["config"])["tolerance"]
    sigmas, absolute = tolerance["sigmas"], tolerance["absolute"]
    within = f"within {number(sigmas)} standard errors + {number(absolute)} of the t = ∞ theory"
    if "p0_bias" not in dataset or not dataset.p0_bias.fillna(0).any():
        return f"A point agrees if P₀ is {within}."
    rule = (
        "This simulation is an approximation, and estimates its own bias. "
        f"A point agrees if P₀, or P₀ − bias, or any value between them, is {within}."
    )
    gap = abs(dataset.p0 - dataset.p0_theory)
    excused = (dataset.verdict == "agrees") & (gap > sigmas * dataset.p0_err.fillna(0) + absolute)
    if not excused.any():
        return f"{rule} No point needs that allowance for the bias."
    return (
        f"{rule} Without that allowance for the bias, {count(int(excused.sum()), 'point')} would not agree: "
        f"there P₀ differs from the theory by up to {number(gap.where(excused).max().item(), 2)}."
    )


def _comparison(dataset: xr.Dataset, drawn: list[xr.Dataset]) -> Section:
    if not dataset.p0_theory.count():
        return Section(
            "Results", ["No theory describes this sweep, so none is drawn."], tables=[point_table(dataset)]
        )
    paragraphs = [_meaning_of_agrees(dataset)]
    if (dataset.verdict == "relaxing").any():
        paragraphs.append(
            "P₀ can settle very slowly, so a correct run may lie further from the theory than that."
        )
    if dataset.p0_finite.count():
        paragraphs.append("The finite-time theory is an approximation, which tends to be too high.")
    in_time = applies(theory.p0_late, dataset.assign_coords(x0_site="0"))
    if (dataset.p0_theory.notnull() & ~in_time).any():
        paragraphs.append(
            "Where a model has no finite-time theory, nothing can rule out that a point is still relaxing, so a miss "
            "is never called “disagrees”."
        )
    tables = [verdict_counts(dataset), point_table(dataset)]
    return Section("Differences from theory", paragraphs, tables=tables, charts=charts.differences(drawn))


def _any_point(dataset: xr.Dataset) -> Section:
    picker, left_out = charts.picker(dataset)
    return Section("Pick a point", [f"Each chart pools the seeds of the point.{left_out}"], picker=picker)


def _listing(values: ArrayLike) -> str:
    texts = value_texts(values)
    if len(texts) > _MOST_LISTED:
        texts = [*texts[:3], "…", f"{texts[-1]} ({len(texts):,} values)"]
    return ", ".join(texts)


def _terms(dataset: xr.Dataset) -> list[list[str]]:
    """Each term that this sweep has a use for, with its meaning."""
    used = {
        "q_c": "q" in symbols_of(dataset),
        "Pₙ": "occupation" in dataset,
        "theory, t = ∞": bool(dataset.p0_theory.count()),
        "theory, finite t": bool(dataset.p0_finite.count()),
    }
    return [[term, meaning] for term, meaning in captions.TERMS.items() if used.get(term, True)]


def _parameters(dataset: xr.Dataset) -> Section:
    attrs = dataset.attrs
    symbols = symbols_of(dataset.drop_vars("x0", errors="ignore")) | {"x0_site": "x₀", "seed": "seed"}
    rows = [
        [symbol, dataset[name].attrs.get("long_name", ""), _listing(dataset[name])]
        for name, symbol in symbols.items()
    ]
    rows.append(["t_max", "the last time", format_whole(attrs["t_max"])])
    rows.append(["walkers", "walkers per seed", format_whole(attrs["walkers"])])
    description = ""
    for model in models_in(dataset):
        rows += [[symbol, meaning, _listing(values)] for symbol, meaning, values in model.table_rows()]
        description = model.description(description)
    tables = [
        Table("The sweep that was run, with any --set applied.", ["symbol", "meaning", "values"], rows),
        Table("Other terms.", ["term", "meaning"], _terms(dataset)),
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
    main, *plates = draw_gallery(dataset, folder, each)
    drawn, fits = planes(dataset), threshold.estimates(dataset)
    sections = [
        _comparison(dataset, drawn),
        *threshold.sections(fits, drawn),
        _any_point(dataset),
        Section("More figures", [captions.ERROR_BARS], plates),
        _parameters(dataset),
        Section("Config", listing=config_text),
        Section("Provenance", listing=_provenance(dataset, provenance)),
    ]
    lead = f"{_lead(dataset)} {threshold.in_a_sentence(fits)}".strip()
    write_page(folder, name, lead, sections, main=main, warnings=_warnings(dataset, provenance))
