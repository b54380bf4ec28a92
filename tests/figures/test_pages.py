import base64
import html
import json
import re

import matplotlib
import numpy as np
import pytest
import xarray as xr
from PIL import Image

import memwalk
from figures.browser import in_a_phone
from memwalk.analysis.predictions import predicted
from memwalk.config import load_sweep, sweep_from_mapping
from memwalk.fits import pool_seeds
from memwalk.pipeline.results import Results
from memwalk.report import charts
from memwalk.report.names import PAPER_FIGURES
from memwalk.report.page import measured
from memwalk.report.paper import write_paper
from memwalk.report.selection import around_threshold, planes, sample, through
from memwalk.report.sweep import write_report
from memwalk.report.verdicts import point_table, verdict_counts
from memwalk.system.shipped import paper_configs
from running import ROOT, open_sweep
from running import memwalk as command

MARKUP = '</pre></title></script><script>document.title = "ran"</script><b>$\\frac{$ & {{ 7 * 7 }}'
ALWAYS = {"p0_vs_q", "relaxation", "profile"}
PICK = """
const [q, gamma] = page.querySelectorAll("select");
q.selectedIndex = 2, gamma.selectedIndex = 0;
q.dispatchEvent(new Event("change", {bubbles: true}));
const [relaxation, profile] = [...page.querySelectorAll(".picker .js-plotly-plot")].map(chart => chart.data);
const injected = page.body.appendChild(page.createElement("script"));
injected.textContent = "document.title = 'ran'";
return {
  heading: page.querySelector("h1").textContent, title: page.title, bold: page.querySelectorAll("b").length,
  said: page.querySelector("output").textContent, relaxation, profile,
  symbols: [...page.querySelectorAll(".chart")].map(chart => chart.querySelectorAll(".scatterlayer .point").length),
};"""


def report(dataset, folder, text="plain", **provenance):
    write_report(dataset, folder, name=text, config_text=text, provenance={"hosts": [text], **provenance})
    return markup_of(folder)


def markup_of(folder):
    """The page without the code at its end."""
    page = (folder / "report.html").read_text()
    return page[: page.rindex("</section>")]


def drawn(folder):
    pngs, pdfs = ({path.stem for path in folder.glob(f"figures/*.{kind}")} for kind in ("png", "pdf"))
    assert pngs == pdfs
    return pngs


def assert_nothing_is_cut_off(folder):
    """The page shows each panel by itself, so no ink may lie on the border of its tile."""
    for path in folder.glob("figures/*.png"):
        image = Image.open(path)
        ink, dpi = np.asarray(image.convert("L")) < 200, round(image.info["dpi"][0])
        width, height = round(3.4 * dpi), 3 * dpi
        borders = ink[::height], ink[height - 1 :: height], ink[:, ::width], ink[:, width - 1 :: width]
        assert not any(border.any() for border in borders), path.name


def judged(dataset):
    """Make a selection look like a stored sweep of its own, at little cost and with every point agreeing."""
    grid = {name: dataset[name].values for name in ("q", "gamma", "mu", "d", "seed")}
    settings = json.loads(dataset.attrs["config"]) | {"grid": grid, "tau": dataset.tau.values}
    dataset = dataset.assign_attrs(config=sweep_from_mapping(settings, "test").model_dump_json())
    words = xr.full_like(dataset.p0, "agrees", dtype="<U9")
    lines = {"p0_theory": memwalk.theory.p0, "q_c": memwalk.theory.q_c}
    return dataset.assign(
        {name: predicted(function, dataset).broadcast_like(words).copy() for name, function in lines.items()},
    ).assign(verdict=words, profile_verdict=words.copy(), p0_finite=dataset.p0)


@pytest.fixture(scope="module")
def levy(sweep):
    return judged(sweep.sel(mu=[0.5], tau=1))


@pytest.fixture(scope="module")
def marked_up(levy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with matplotlib.rc_context({"text.usetex": True}):  # a user's matplotlibrc must not matter
        report(levy, folder, MARKUP)
    return folder


def test_text_is_escaped(marked_up):
    page = markup_of(marked_up)
    assert "<script>" not in page
    assert html.unescape(page).count(MARKUP) == 4  # title, heading, config, provenance


def test_page_holds_its_figures_and_refers_to_nothing(marked_up):
    page = markup_of(marked_up)
    targets = re.findall(r'(?:src|href)="([^"#][^"]*)"', page)
    embedded = {base64.b64decode(target.removeprefix("data:image/png;base64,")) for target in targets}
    assert embedded == {path.read_bytes() for path in marked_up.glob("figures/*.png")}
    assert not re.search(r"url\(|@import|https?:|unsafe-", page)
    assert drawn(marked_up) == ALWAYS
    assert b"/Type3" not in (marked_up / "figures/p0_vs_q.pdf").read_bytes()
    assert_nothing_is_cut_off(marked_up)


def test_page_opens_on_its_result(marked_up):
    page = markup_of(marked_up)
    order = ["Of 6 points, 6 agree with the t = ∞ theory.", 'id="p0_vs_q"', "too high", "<table", "0.16596"]
    assert sorted(order, key=page.index) == order
    assert 'class="disagrees"' not in page


def test_picking_a_point_on_a_phone(levy, marked_up, tmp_path):
    seen = in_a_phone(marked_up / "report.html", tmp_path, PICK)
    assert (seen["heading"], seen["title"], seen["bold"]) == (MARKUP, f"{MARKUP} · memwalk", 0)
    assert seen["symbols"] == [6, 3]  # the differences, and the one curve that crosses its threshold
    point = levy.sel(q=0.6, gamma=0).squeeze()
    assert seen["said"].startswith(f"P₀ = {point.p0.item():.4g} ± ")
    mean, error = pool_seeds(point.sel(t=slice(1, None)), "p0_t")
    shown = seen["relaxation"][0]
    np.testing.assert_allclose(
        [shown["x"], shown["y"], shown["error_y"]["array"]], [mean.t, mean, error], 1e-6
    )
    (profile,) = seen["profile"]  # nothing localizes, so there is no theory
    np.testing.assert_allclose(profile["y"][:2], point.occupation.sel(bin=[0, 1]).mean("seed"), 1e-6)


def test_the_charts_of_differences_and_of_the_threshold(levy):
    line = levy.sel(gamma=0.8).squeeze()
    (difference,), (closer,) = charts.differences(planes(levy)), charts.thresholds(planes(levy))
    np.testing.assert_allclose(difference.series[2]["y"], line.p0 - line.p0_theory, 1e-6)
    np.testing.assert_allclose([closer.series[0][axis] for axis in "xy"], [line.q - line.q_c, line.p0], 1e-6)
    x, y = (np.array(closer.series[1][axis]) for axis in "xy")
    np.testing.assert_allclose(y, memwalk.theory.p0(x + line.q_c.values[0], 0.8, 0.5, 1), atol=1e-6)


def test_the_sample_curves_lie_around_the_threshold(frame):
    empty = frame(q=np.arange(1, 100) / 100, gamma=[0, 0.8], mu=[0.5, 2])
    grid = judged(empty.assign(p0=empty.q * empty.gamma * empty.mu * empty.d))
    few = around_threshold(through(grid, sample(grid), {"q": 99}))
    assert (few.gamma, few.mu, few.q.values.tolist()) == (0.8, 0.5, [0.08, 0.17, 0.25, 0.5])  # q_c = 0.166


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"q": [0, 1], "gamma": [0, 1], "t_max": 1, "walkers": 1, "seed": 0}, {"msd"}),
        (
            {"mu": 0.5, "x0": 10**9, "tau": [0], "map_times": 5},
            {"learning", "visits", "occupation_maps"},
        ),
    ],
    ids=["edges, one step, one walker", "all-zero curves and maps"],
)
def test_odd_grids(pair, tmp_path, settings, more):
    report(pair(**settings, theory=True), tmp_path)
    assert drawn(tmp_path) == ALWAYS | more


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "main", "words"),
    [
        ("forgetting", "forgetting", "a miss is never called “disagrees”"),
        ("traps", "traps", "a miss is never called “disagrees”"),
        ("ring", "p0_vs_parameter", "No theory describes this sweep"),
    ],
)
def test_the_shipped_models(tmp_path, name, main, words):
    config, settings = ROOT / "config" / f"{name}.yaml", ["t_max=300", "walkers=5", "q=[0.1, 0.3]"]
    command("run", config, "--out", tmp_path, "--cores", 1, *(f"--set={s}" for s in settings), draw=True)
    folder, page = tmp_path / name, markup_of(tmp_path / name)
    declared = Results(folder, load_sweep(config, settings), "").product("report").outputs
    assert {f"figures/{figure}.pdf" for figure in drawn(folder)} == {
        f for f in declared if f.endswith(".pdf")
    }
    assert re.search(r'<image id="(\w+)"', page)[1] == main
    assert words in page
    assert page.count('<tr><td data-name="q"') == open_sweep(folder).p0.size
    assert_nothing_is_cut_off(folder)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_large_unfinished_sweep(pair, tmp_path):
    axes = {"q": np.linspace(0, 1, 200), "gamma": np.linspace(0.1, 0.9, 20), "mu": [0.5, 1, 1.5, 2]}
    axes |= {"d": [1], "seed": np.arange(4)}
    # Every cell is a view of one, so the size costs nothing.
    large = pair(t_max=20).isel(dict.fromkeys(axes, 0), drop=True).expand_dims(axes)
    large = large.assign(
        {
            name: large[name].isel(seed=0, drop=True)
            for name in large
            if "median" in name or name in ("p0", "p0_err")
        }
    )
    large = judged(large.assign(p0=large.p0.where((large.mu == 2) & (large.q < 0.8))))
    page = report(large, tmp_path, missing=51_200, lacking=3)
    assert "Unfinished: 51,200 cells missing." in page
    assert "missing for 3 cells of an earlier release" in page
    assert (
        "Shown: 320 of 16,000 points (64 of 200 values of q, 5 of 20 values of γ, 1 of 4 values of μ)" in page
    )
    assert "of the point. Shown: 1,860 of 16,000 points" in page
    assert "summary.csv: 15,800 points" in page
    assert "p0_map" in drawn(tmp_path)
    assert len(page) < 5e6


def test_points_that_do_not_agree_come_first(frame):
    empty = frame(q=np.arange(1, 7) / 10)
    dataset = judged(empty.assign(p0=memwalk.theory.p0(empty.q, empty.gamma, empty.mu, empty.d)))
    dataset["p0_err"] = dataset.p0 / 100
    dataset.verdict.values.flat = ["agrees", "relaxing", "agrees", "missing", "relaxing", "disagrees"]
    dataset.profile_verdict.loc[0.3] = "disagrees"
    dataset.p0_theory.loc[0.5] += 0.1
    table = point_table(dataset)
    assert [row[0] for row in table.rows] == ["0.6", "0.3", "0.5", "0.2", "0.4", "0.1"]
    worst = dataset.sel(q=0.6)
    assert table.rows[0][table.header.index("P₀")] == measured(worst.p0.item(), worst.p0_err.item())
    counts = {row[0]: row[1:3] for row in verdict_counts(dataset).rows}
    assert (counts["relaxing"], counts["disagrees"], counts["agrees"]) == (["2", "0"], ["1", "1"], ["2", "5"])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.12345, 0.0021, "0.1235 ± 0.0021"),
        (-38259.2, 199, "−38259 ± 199"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (1, 0, "1"),
        (np.nan, 1, "–"),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert measured(value, error) == text


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:no exponent")  # of a covariance, from so few walkers
def test_paper_from_its_configs_with_few_walkers(tmp_path):
    datasets: dict[str, xr.Dataset] = {}
    for path in paper_configs():
        sweep = load_sweep(path, ["walkers=2", "seed=[0, 1]", "t_max=200", "record.map_times=[30, 200]"])
        rest = sweep.model_dump(include={"t_max", "walkers", "x0", "tau", "history"})
        maps = sweep.record.map_times if path.stem == "paper_learning" else ()
        dataset = memwalk.simulate(
            **sweep.grid.model_dump(), **rest, map_times=maps, theory=bool(sweep.history)
        )
        datasets[path.stem] = dataset if sweep.history else judged(dataset)
    write_paper(datasets, tmp_path)
    assert drawn(tmp_path) == set(PAPER_FIGURES)
    assert_nothing_is_cut_off(tmp_path)
    page = re.sub(' (data-name|class)="[^"]*"', "", markup_of(tmp_path))
    assert "<td>0.9</td><td>0.08125</td><td>0.0803</td>" in page
    last = datasets["paper_control"].sel(q=0.2, t=200)
    shown = measured(*(x.item() for x in pool_seeds(last, "msd")))
    assert f"<td>0.2</td><td>{shown}</td><td>{memwalk.theory.msd(200, 0.2):.4g}</td>" in page
    assert in_a_phone(tmp_path / "report.html", tmp_path / "browser", "return page.scripts.length") == 0
