"""What a report says follows from its data. Each sentence is tried on data for which the answer differs."""

import html
import json
import re

import numpy as np
import pytest
import xarray as xr

from figures.browser import in_a_phone
from figures.reading import legend, lines, title
from memwalk import figures, theory
from memwalk.analysis.advice import advice
from memwalk.models.base import Column
from memwalk.models.forgetting.figures import design
from memwalk.models.lattice import Lattice
from memwalk.models.traps import Traps
from memwalk.plotting.text import value_texts
from memwalk.report import charts, threshold
from memwalk.report.gallery import Gallery
from memwalk.report.page import measured
from memwalk.report.plates import Plate
from memwalk.report.selection import planes
from memwalk.report.sweep import write_report
from memwalk.report.verdicts import point_table
from threshold.test_fit import frame as long_frame
from threshold.test_fit import logistic, without_theory

TRAPS = [{"at": [3], "gamma": 0.6}, {"at": [-6], "gamma": 0.9}]


@pytest.fixture(scope="module")
def plain(pair):
    return pair(theory=True)


@pytest.fixture(scope="module")
def forgetful(pair):
    return pair(forget_power=[0, 0.5, 2], theory=True)


@pytest.fixture
def words_of(tmp_path, monkeypatch):
    """The text of a dataset's report, whose figures are not drawn."""
    monkeypatch.setattr("memwalk.report.sweep.draw_gallery", lambda *_: [Plate("main", "", 1, "")])

    def write(dataset):
        write_report(dataset, tmp_path, name="sweep", config_text="", provenance={})
        page = (tmp_path / "report.html").read_text()
        return html.unescape(page[page.index("<body>") : page.rindex("</section>")])

    return write


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (np.geomspace(0.01, 0.1, 3), ["0.01", "0.03162", "0.1"]),
        ([0.16596, 1234567.0, -1e-5, np.inf], ["0.16596", "1234567", "−1e−05", "∞"]),
        ([0.123456789, 0.123457889], ["0.123457", "0.123458"]),
        ([0.99999999], ["0.99999999"]),
    ],
)
def test_values_have_the_digits_that_tell_them_apart(values, texts):
    assert value_texts(values) == texts


def test_a_legend_is_short(plain, ax):
    figures.relaxation(plain.drop_vars("p0_theory").assign_coords(q=[0.1 / 3, 0.1 / 3 + 2e-6]), ax)
    assert legend(ax)[:2] == ["$q$ = 0.03333", "$q$ = 0.03334"]


def test_no_curve_has_the_symbol_of_the_threshold(frame, ax):
    empty = frame(q=[0.01, 0.9], gamma=np.linspace(0.5, 0.9, 9), mu=0.5)
    p0 = empty.q * empty.gamma * empty.mu * empty.d
    figures.p0_vs_q(empty.assign(p0=p0, p0_err=p0 / 9), ax)
    (of_q_c,) = {line.get_marker() for line in ax.lines if "q_c" in (line.get_gid() or "")}
    assert of_q_c not in {points.get_marker() for points, _, _ in ax.containers}


def test_a_default_is_named_if_the_sweep_has_other_values(forgetful, plain, ax):
    assert "$b$ = 0" in title(figures.p0_vs_q(forgetful.sel(forget_power=0), ax))
    assert charts.differences(planes(forgetful))[0].title == "μ = 2, d = 1, b = 0"
    assert charts.differences(planes(plain))[0].title == "μ = 2, d = 1"


@pytest.mark.parametrize(
    ("gaps", "words"),
    [
        ([0.2, 0.01, 0.3], "it is least for b = 0.5."),
        ([0.2, 0.1, -0.01], "it is least for b = 2."),
        ([0.01, -0.011, 0.3], "it is least for b = 0, 0.5, which the errors do not tell apart."),
        ([0.01, 0.01, 0.011], "the errors do not tell the curves apart."),
    ],
)
def test_the_caption_of_forgetting_says_which_curve_ends_lowest(forgetful, gaps, words):
    p0 = theory.p0(forgetful.q, 0.7, 2, 1) + xr.DataArray(gaps, dims="forget_power")
    made_up = forgetful.assign(
        p0_window=0 * forgetful.p0_window + p0, p0_window_err=xr.full_like(forgetful.p0_window, 0.002)
    )
    assert design(Gallery(made_up)).caption.endswith(words)


@pytest.mark.parametrize(
    ("shares", "words"),
    [
        ([[0.1, 0.5], [0.1, 0.7]], "50% to 70% on the trap at −6 (γ = 0.9), the most used of the others"),
        ([[0.4, 0.1], [np.nan] * 2], "40% on the trap at 3 (γ = 0.6), the most used of the others"),
        (
            [[0.4, 0.1], [0.1, 0.7]],
            "is the trap at 3 (γ = 0.6) for 1 point, the trap at −6 (γ = 0.9) for 1 point",
        ),
        ([[0, 0], [0, 0]], "none on any other trap"),
    ],
)
def test_the_headline_names_the_trap_that_is_used_most(shares, words):
    p_trap = np.column_stack([[0.05, 0.05], shares])
    data = xr.Dataset({"p_trap": (("q", "trap"), p_trap)}, attrs={"traps": json.dumps(TRAPS)})
    assert Traps.from_dataset(data).headline(data, "5%").endswith(words)


@pytest.mark.parametrize(
    ("gap", "bias", "words"),
    [
        (0.001, 0, "A point agrees if P₀ is within 3 standard errors + 0.002 of the t = ∞ theory."),
        (0.001, 0.02, "No point needs that allowance for the bias."),
        (0.011, 0.02, "2 points would not agree: there P₀ differs from the theory by up to 0.011."),
    ],
)
def test_the_allowance_for_a_bias_is_stated(plain, words_of, gap, bias, words):
    same = xr.ones_like(plain.p0)
    made_up = plain.assign(p0=plain.p0_theory - gap, p0_err=0.001 * same, p0_bias=-bias * same)
    assert words in words_of(made_up.assign(verdict=xr.full_like(plain.verdict, "agrees")))


@pytest.mark.parametrize(
    ("target", "words"), [(0.01, "About 8 seeds would do."), (1e-5, "at most 1,000,000 seeds: raise walkers")]
)
def test_advice_names_no_more_seeds_than_are_allowed(plain, target, words):
    same = xr.ones_like(plain.p0)
    short = plain.assign(p0_err=0.02 * same, seeds_used=2 * same, target_met=same < 0)
    (warning,) = advice(short.assign_attrs(target_error=target))
    assert words in warning


def test_a_report_shows_the_threshold_only_if_its_sweep_supports_one(plain, words_of):
    """The made-up P0 solves dP0/d ln t = P0 (3(q − q_c) − P0) with q_c = 0.2005, to which no theory applies."""
    assert "q_c, simulation" not in words_of(plain)
    empty = long_frame(np.arange(0.19, 0.21, 0.001), gamma=[0.7, 0.8])
    q_c = xr.DataArray([0.5, 0.2005], dims="gamma") + 2e-4 * (empty.seed - 3.5)
    made_up = without_theory(empty, logistic(empty, q_c) + 0 * empty.mu * empty.d)
    fits = threshold.estimates(made_up.assign(p0=made_up.p0_window.isel(t=-1, seed=0, drop=True)))
    said = re.search(r"q_c = ([\d.]+) ± ([\d.]+) for γ = 0.8,", threshold.in_a_sentence(fits))
    assert abs(float(said[1]) - 0.2005) < float(said[2]) < 1e-3
    (section,) = threshold.sections(fits, planes(plain))
    assert section.tables[0].rows == [["γ = 0.8, μ = 0.5, d = 1", f"{said[1]} ± {said[2]}"]]


def test_numbers_stay_whole_on_a_phone(plain, words_of, tmp_path):
    precise = plain.assign(p0_err=xr.full_like(plain.p0, 1.2e-7)).assign_coords(q=[1.23456e-5, 0.3])
    assert re.search(r"0\.\d{8} ± 0\.00000012", words_of(precise))
    script = "return page.querySelectorAll('table.wide td').length"
    assert in_a_phone(tmp_path / "report.html", tmp_path / "browser", script, width=390) > 10


def test_a_page_without_coordinates_has_no_profile(plain, words_of, tmp_path):
    no_theory = xr.full_like(plain.verdict, "no_theory")
    page = words_of(plain.drop_dims(["bin", "r"]).drop_vars("msd").assign(profile_verdict=no_theory))
    assert not re.search("Profile|Pₙ|verdict: profile", page)
    script = (
        "return [...page.querySelectorAll('.picker .js-plotly-plot')].map(chart => chart.data.length > 0)"
    )
    assert in_a_phone(tmp_path / "report.html", tmp_path / "browser", script) == [True] * 3


def test_one_value_of_q_gets_no_chart_against_q(plain):
    assert charts.differences(planes(plain))
    assert not charts.differences(planes(plain.isel(q=[0])))


def test_a_simulated_column_has_its_error(plain, monkeypatch):
    monkeypatch.setattr(Lattice, "columns", {"p0_seed": Column("pooled", 4)})
    table = point_table(plain)
    shown = {row[table.header.index("pooled")] for row in table.rows}
    assert shown == set(map(measured, plain.p0.values.flat, plain.p0_err.values.flat))


def test_a_theory_that_is_known_only_at_the_points_is_drawn_there(plain, ax, monkeypatch):
    monkeypatch.setattr("memwalk.plotting.curves.is_described", lambda _: True)
    own = plain.assign_attrs(model="ring.py")
    np.testing.assert_allclose(lines(figures.p0_vs_q(own, ax), "infty"), [[own.q, own.p0_theory.squeeze()]])
    levels = [y[0] for _, y in lines(figures.relaxation(own, ax.figure.add_subplot()), "infty")]
    np.testing.assert_allclose(levels, own.p0_theory.squeeze())
