"""A page as HTML that needs nothing from outside: no scripts, fonts or linked pictures."""

import io
import re
import warnings
from collections.abc import Sequence

import jinja2
from markupsafe import Markup

from fullkit.display.page import WORKINGS, Page
from fullkit.display.style import PHONE_WIDTH, WIDTH
from fullkit.display.text import cells, key_figure, printable
from fullkit.solvers.presentation import Chart
from fullkit.version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fullkit.display"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"cells": cells, "key_figure": key_figure, "printable": printable}
_TEMPLATES.globals["WORKINGS"] = WORKINGS
_MOST_DRAWN_TWICE = 6  # further pictures scroll on a phone, so that a long report stays quick and small


def document(page: Page, charts: Sequence[Chart]) -> str:
    """The whole report, with its charts drawn inline as SVG: once for a screen or paper, once for a phone."""
    from fullkit.display.plots import fits_a_phone

    pictures = []
    for number, chart in enumerate(charts):
        has_narrow = number < _MOST_DRAWN_TWICE and fits_a_phone(chart)
        narrow = _svg(chart, f"narrow{number}", PHONE_WIDTH) if has_narrow else None
        pictures.append((chart.title, _svg(chart, f"picture{number}", WIDTH), narrow))
    return _TEMPLATES.get_template("report.html").render(page=page, pictures=pictures, version=__version__)


def fragment(page: Page) -> str:
    """The words and tables alone, for a notebook's cell."""
    return _TEMPLATES.get_template("notebook.html").render(page=page)


def _svg(chart: Chart, name: str, width: float) -> Markup:
    """Text stays text in the picture, so the browser can search it and has fonts for every script."""
    import matplotlib.style
    from matplotlib.figure import Figure

    from fullkit.display.plots import draw

    buffer = io.StringIO()
    with (
        matplotlib.style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "fullkit"}]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        draw(chart, Figure(), width).savefig(buffer, format="svg", metadata=no_metadata, transparent=True)
    svg = buffer.getvalue()

    def own_names(tag: re.Match[str]) -> str:
        """Pictures in one page share its ids, and need no XML namespaces there."""
        text = re.sub(r' xmlns(:xlink)?="[^"]*"', "", tag[0]).replace("xlink:href", "href")
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", text)

    return Markup(re.sub(r"<[^>]*>", own_names, svg[svg.index("<svg") :]))
