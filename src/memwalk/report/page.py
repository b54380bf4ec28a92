"""A self-contained HTML page. All text is escaped, and the figures and scripts are inside the file."""

import base64
import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import jinja2

from memwalk.errors import MemwalkError
from memwalk.plotting.style import COLOURS, PANEL
from memwalk.report.plates import Plate

_LONGEST_WORD = 20  # characters


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    folded: str = ""  # the words that unfold it


class Chart(NamedTuple):
    title: str
    x: str
    y: str
    series: list[dict[str, object]]


class Picker(NamedTuple):
    menus: list[tuple[str, list[str], int]]  # a symbol, its values, and the one that is chosen at first
    charts: dict[str, str]  # the title of each, by its name in charts.html
    data: dict[str, object]


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    plates: list[Plate] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    listing: str = ""
    charts: list[Chart] = field(default_factory=list)
    picker: Picker | None = None


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.{digits}g}".replace("inf", "∞").replace("-", "−")


def fixed(value: float, places: int) -> str:
    return f"{value:z.{places}f}".replace("-", "−") if math.isfinite(value) else number(value)


def measured(value: float, error: float) -> str:
    """Value ± error, both to the second digit of the error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-12):
        return number(value)
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{fixed(value, places)} ± {fixed(error, places)}"


def _class_of(entry: str) -> str:
    """The style of an entry of a table. Only a word that may be wider than a phone can be broken."""
    if entry in ("agrees", "relaxing", "disagrees"):
        return entry
    if "±" in entry:
        return "measured"
    return "long" if any(len(word) > _LONGEST_WORD for word in entry.split()) else ""


def _plotly() -> str:
    """Its JavaScript, read without importing the package."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise MemwalkError(
            "the report needs the package plotly. Install it, and run the same command to go on."
        )
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _hashes(*texts: str) -> str:
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in texts)
    return " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"


def write_page(
    folder: Path,
    title: str,
    lead: str,
    sections: list[Section],
    *,
    main: Plate | None = None,
    warnings: Sequence[str] = (),
) -> None:
    loader = jinja2.PackageLoader("memwalk.report", ".")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    templates.globals["class_of"] = _class_of
    style, scripts = templates.get_template("style.html").render(), []
    if any(section.charts or section.picker for section in sections):
        scripts = [_plotly(), templates.get_template("charts.html").render(colours=COLOURS)]
    # Only these very scripts and styles apply, and nothing is fetched. Plotly adds its rules to an empty style
    # element. The browser refuses its style sheet for maps, which the page has none of.
    policy = (
        f"default-src 'none'; img-src data:; script-src {_hashes(*scripts)}; style-src {_hashes(style, '')}; "
        "base-uri 'none'; form-action 'none'"
    )
    parts = {"title": title, "lead": lead, "warnings": warnings, "main": main, "sections": sections}
    width, height = (round(100 * inches) for inches in PANEL)
    page = templates.get_template("page.html").render(
        parts, style=style, scripts=scripts, policy=policy, width=width, height=height
    )
    # A file name that is not UTF-8 arrives with lone surrogates.
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
