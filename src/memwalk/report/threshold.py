"""The report's section on the threshold: q_c from the simulation, where that supports one, and in theory."""

import numpy as np
import xarray as xr

from memwalk.analysis.labels import symbols_of
from memwalk.display.units import count
from memwalk.fits._threshold import supported_threshold
from memwalk.models import models_in
from memwalk.plotting.text import plain_title, value_texts
from memwalk.report import charts
from memwalk.report.page import Section, Table, fixed, measured
from memwalk.report.selection import at_most

_MOST_CURVES, _MOST_CELLS = 64, 200_000  # that are fitted


def estimates(dataset: xr.Dataset) -> list[xr.Dataset]:
    """The fit of each curve against q that supports a q_c. Of a large sweep, only some curves are tried."""
    if any(model.is_finite for model in models_in(dataset)):  # a finite space has no threshold
        return []
    curves = min(_MOST_CURVES, _MOST_CELLS // (dataset.q.size * dataset.seed.size))
    fit = supported_threshold(at_most(dataset, max(curves, 1), whole="q"))
    if fit is None:
        return []
    fit = fit.drop_dims("q").assign_attrs(dataset.attrs)
    places = np.argwhere(fit.q_c.notnull().values)
    return [fit.isel(dict(zip(fit.q_c.dims, place, strict=True))) for place in places]


def _q_c(fit: xr.Dataset) -> str:
    return measured(fit.q_c.item(), fit.q_c_err.item())


def in_a_sentence(fits: list[xr.Dataset]) -> str:
    """What the opening of the report says of the `estimates`."""
    if not fits:
        return ""
    if len(fits) == 1:
        return f"The simulation gives the threshold q_c = {_q_c(fits[0])} for {plain_title(fits[0]) or 'this walk'}."
    return f"The simulation gives the threshold q_c for {len(fits)} curves of P₀ against q."


def _simulated_table(fits: list[xr.Dataset]) -> Table:
    header = ["walk", "q_c, simulation"]
    rows = [[plain_title(fit), _q_c(fit)] for fit in fits]
    if any(fit.q_c_theory.notnull() for fit in fits):
        header.append("q_c, theory")
        for row, fit in zip(rows, fits, strict=True):
            row.append(fixed(fit.q_c_theory.item(), 5))
    return Table(
        "q_c from the simulation. Its error includes the effects of finite time and of the grid.",
        header,
        rows,
    )


def _theory_tables(planes: list[xr.Dataset]) -> list[Table]:
    """One table for the curves of P0 against q, or none if the theory has no q_c for them."""
    gammas = np.unique(np.concatenate([plane.gamma for plane in planes]))
    rows = {}
    for plane in planes:
        q_c = plane.q_c.isel(q=0).reindex(gamma=gammas).values
        if np.isfinite(q_c).any():
            rows[plain_title(plane, but=("q", "gamma", "x0"))] = [fixed(x, 5) if x else "0" for x in q_c]
    if not rows:
        return []
    caption = "q_c in theory; summary.csv has it for every point."
    if any("0" in row for row in rows.values()):
        caption += " Where it is 0, any q > 0 and γ > 0 localize the walker."
    header = [f"γ = {text}" for text in value_texts(gammas)] if "gamma" in symbols_of(planes[0]) else ["q_c"]
    return [Table(caption, ["walk", *header], [[walk, *row] for walk, row in rows.items()])]


def sections(fits: list[xr.Dataset], planes: list[xr.Dataset]) -> list[Section]:
    """The section, or none if neither the simulation nor the theory has a q_c."""
    closer, tables = charts.thresholds(planes), _theory_tables(planes)
    paragraphs = []
    if closer:
        paragraphs.append(
            "In theory, P₀ falls to 0 for q below q_c and stays above 0 beyond it. A finite time rounds that corner."
        )
    elif tables:
        paragraphs.append("The range of q crosses none of the theory's thresholds in the table.")
    if fits:
        tables.insert(0, _simulated_table(fits))
        paragraphs.append(
            f"The simulation supports an estimate for {count(len(fits), 'curve')}: the q at which 1/P₀ is straight in "
            "ln t. memwalk.fits.threshold says why any other has none, and the command memwalk threshold runs on to "
            "a smaller error."
        )
    return [Section("The threshold", paragraphs, tables=tables, charts=closer)] if tables else []
