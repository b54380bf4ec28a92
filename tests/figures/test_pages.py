import base64
import html
import json
import os
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
import xarray as xr

import memwalk
from memwalk.config import load_sweep
from memwalk.fits import pool_seeds
from memwalk.paper import write_paper
from memwalk.report.names import PAPER_FIGURES
from memwalk.report.page import measured
from memwalk.report.sweep import write_report
from memwalk.report.verdicts import point_table, verdict_counts
from memwalk.shipped import paper_configs

MARKUP = '</pre></title><script>document.title = "ran"</script><b>$\\frac{$ & {{ 7 * 7 }}'
BROWSER_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
# Reads the page as laid out in a frame as narrow as a phone.
PROBE = """<iframe src="report.html" width="360"></iframe><script>
onload = () => { const page = frames[0].document; document.body.textContent = JSON.stringify({
  heading: page.querySelector("h1").textContent, elements: page.querySelectorAll("script, b").length,
  images: [...page.images].map(image => image.naturalWidth),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth}) }</script>"""


def simulate(**settings):
    cell = {"q": 0.3, "gamma": 0.8, "mu": 2, "d": 1, "seed": 0, "t_max": 20, "walkers": 2}
    return memwalk.simulate(**cell | settings)


def report(dataset, folder, text="plain"):
    write_report(dataset, folder, name=text, config_text=text, provenance={"hosts": [text]})
    return (folder / "report.html").read_text()


def drawn(folder):
    pngs, pdfs = ({path.stem for path in folder.glob(f"figures/*.{kind}")} for kind in ("png", "pdf"))
    assert pngs == pdfs
    return pngs


@pytest.fixture(scope="module")
def marked_up(judged, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with matplotlib.rc_context({"text.usetex": True}):  # a user's matplotlibrc must not matter
        report(judged(simulate(tau=0.5)), folder, MARKUP)
    return folder


def test_text_is_escaped(marked_up):
    page = (marked_up / "report.html").read_text()
    assert "<script" not in page
    assert html.unescape(page).count(MARKUP) == 4  # title, heading, config, provenance


def test_page_holds_its_figures_and_refers_to_nothing(marked_up):
    page = (marked_up / "report.html").read_text()
    targets = re.findall(r'(?:src|href)="([^"#][^"]*)"', page)
    embedded = {base64.b64decode(target.removeprefix("data:image/png;base64,")) for target in targets}
    assert embedded == {path.read_bytes() for path in marked_up.glob("figures/*.png")}
    assert not re.search(r"url\(|@import|https?:", page)
    assert drawn(marked_up) == {"p0_vs_q", "relaxation", "profile"}
    assert b"/Type3" not in (marked_up / "figures/p0_vs_q.pdf").read_bytes()


def test_in_a_browser(marked_up, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    shutil.copy(marked_up / "report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = BROWSER_FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [
        chromium,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen == {"heading": MARKUP, "elements": 0, "images": [680] * 3, "overflow": 0}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("settings", "more"),
    [
        ({"q": [0, 1], "gamma": [0, 1], "t_max": 1, "walkers": 1}, {"msd"}),
        ({"mu": 0.5, "x0": 10**9, "tau": [0], "map_times": 5}, {"visits", "occupation_maps"}),
    ],
    ids=["edges, one step, one walker", "all-zero curves and maps"],
)
def test_odd_grids(judged, tmp_path, settings, more):
    report(judged(simulate(**settings)), tmp_path)
    assert drawn(tmp_path) == {"p0_vs_q", "relaxation", "profile"} | more


@pytest.mark.filterwarnings("error")
def test_large_unfinished_sweep(judged, tmp_path):
    axes = {"q": np.linspace(0, 1, 100), "gamma": np.linspace(0.1, 0.9, 20), "mu": np.linspace(0.5, 2, 5)}
    axes |= {"d": [1, 2, 3], "seed": np.arange(4)}
    # Every cell is a view of one, so the size costs nothing.
    large = simulate().squeeze(list(axes), drop=True).expand_dims(axes)
    large = large.assign({name: large[name].isel(seed=0, drop=True) for name in ("p0", "p0_err")})
    done = (large.mu == 0.875) & (large.d == 2) & (large.q < 0.8)
    large = judged(large.assign({name: large[name].where(done) for name in ("p0", "p0_seed")}))
    page = report(large, tmp_path)
    assert "120,000 cells of 2 walkers and 20 steps. Unfinished: 113,600 cells missing." in page
    assert "1 of 15 combinations of μ, d and τ, 5 of 20 values of γ, 64 of 100 values of q" in page
    assert "summary.csv: 29,800 points" in page
    assert "p0_map" in drawn(tmp_path)
    assert len(page) < 2e6


def test_points_that_do_not_agree_come_first(judged):
    dataset = judged(simulate(q=np.arange(1, 7) / 10))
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
    [(0.12345, 0.0021, "0.1235 ± 0.0021"), (-38259.2, 199, "−38259 ± 199"), (1, 0, "1"), (np.nan, 1, "–")],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert measured(value, error) == text


@pytest.mark.filterwarnings("error")
def test_paper_from_its_configs_with_few_walkers(judged, tmp_path):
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
    page = (tmp_path / "report.html").read_text()
    assert "<td>0.9</td><td>0.08125</td><td>0.0803</td>" in page
    last = datasets["paper_control"].sel(q=0.2, t=200)
    shown = measured(*(x.item() for x in pool_seeds(last, "msd")))
    assert f"<td>0.2</td><td>{shown}</td><td>{memwalk.theory.msd(200, 0.2):.4g}</td>" in page
