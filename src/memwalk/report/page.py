"""A self-contained HTML page. All text is escaped, and the figures are inside the file."""

import math
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

import jinja2

from memwalk.report.plates import Plate


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    plates: list[Plate] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    listing: str = ""


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:.{digits}g}".replace("inf", "∞").replace("-", "−")


def fixed(value: float, places: int) -> str:
    return f"{value:.{places}f}".replace("-", "−") if math.isfinite(value) else number(value)


def measured(value: float, error: float) -> str:
    """Value ± error, both to the second digit of the error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-12):
        return number(value)
    places = max(1 - math.floor(math.log10(error)), 0)
    return f"{fixed(value, places)} ± {fixed(error, places)}"


def write_page(folder: Path, title: str, lead: str, sections: list[Section]) -> None:
    source = files("memwalk.report").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = template.render(title=title, lead=lead, sections=sections)
    # A file name that is not UTF-8 arrives with lone surrogates.
    (folder / "report.html").write_text(page, encoding="utf-8", errors="backslashreplace")
