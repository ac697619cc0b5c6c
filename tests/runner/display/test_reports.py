"""Reports as a real browser shows them. Set FULLKIT_SCREENSHOTS to a folder to keep their pictures."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browser import CHROMIUM, Browser
from solved import QUICK, solved

import fullkit
from fullkit.display.html import document
from fullkit.display.page import Page
from fullkit.solvers.presentation import StockMap, figure

pytestmark = pytest.mark.skipif(CHROMIUM is None or os.name != "posix", reason="Chromium is not on PATH")

# Labels that cover one another or stick out of their picture. A text's box is taller than its letters.
CLASHES = """[...document.querySelectorAll('figure svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].filter(label => label.textContent.trim())
        .map(label => [label.textContent, label.getBoundingClientRect()]);
    const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
    return labels.flatMap(([text, a], place) => [
        ...(shared(a, frame, 'left', 'right') < a.width - 2 ? [`${text} sticks out`] : []),
        ...labels.slice(0, place)
            .filter(([, b]) => shared(a, b, 'left', 'right') > 1 && shared(a, b, 'top', 'bottom') > 4)
            .map(([other]) => `${text} covers ${other}`),
    ]);
})"""
DRAWN = """[...document.querySelectorAll('figure')]
    .filter(figure => figure.offsetHeight > 100 && figure.querySelectorAll('.wide path').length > 3)
    .map(figure => figure.getAttribute('aria-label'))"""
# In pixels.
SMALLEST_LABEL = """Math.min(99, ...[...document.querySelectorAll('figure text')]
    .filter(label => label.getBoundingClientRect().height)
    .map(label => parseFloat(getComputedStyle(label).fontSize) * label.ownerSVGElement.getScreenCTM().a))"""
PHONE = 375
PICTURES = {
    "order-timing": ["is ordered and arrives", "hold up the kit"],
    "contract-assembly": ["is ordered and arrives", "hold up the kit", "against quantity"],
    "make-to-stock": ["is ordered and arrives", "hold up the kit", "against base stock"],
    "common-components": ["excess", "run short"],
    "network": ["Where the stock is"],
}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = Browser(tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()


@pytest.fixture
def opened(browser, folder, request):
    """Open an answer's report, require it to be sound, and give its text and the titles of its pictures."""

    def open_report(answer=None):
        page = folder / "report.html"
        if answer is not None:
            answer.report(page)
        browser.visit(page, width=PHONE)
        assert browser.evaluate(CLASHES) == []
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert browser.evaluate(SMALLEST_LABEL) >= 7
        visit = browser.visit(page)
        if os.environ.get("FULLKIT_SCREENSHOTS"):
            browser.screenshot(Path(os.environ["FULLKIT_SCREENSHOTS"], f"{request.node.name}.png"))
        assert visit.errors == []
        assert [url for url in visit.requests if not url.startswith("data:")] == [page.as_uri()]
        assert browser.evaluate(CLASHES) == []
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return browser.evaluate("document.body.innerText"), " | ".join(browser.evaluate(DRAWN))

    return open_report


def assert_in_words(text):
    assert not re.findall(r"\b[a-z]+_[a-z_]+\b|\bnan\b|\bNone\b", text)


@pytest.mark.parametrize("kind", QUICK)
def test_each_kinds_report_has_its_sections_and_pictures(kind, opened, browser):
    result = solved(kind)
    text, pictures = opened(result)
    assert all(title in pictures for title in PICTURES[kind]), pictures
    assert re.search(
        r"expected to.*against.*Assumptions.*worked out.*seed.*simulation confirms", text, re.DOTALL
    )
    assert figure(result.check["cost"]) in text
    parts = browser.evaluate("[...document.querySelectorAll('.figures, figure, table')].map(e => e.tagName)")
    assert parts[:3] == ["DL", "FIGURE", "TABLE"]
    assert_in_words(text)


def test_the_report_of_a_comparison(opened):
    text, pictures = opened(fullkit.compare(fullkit.load("two-parts"), check=False))
    assert "mean-lead-time" in text
    assert "cost by method" in pictures
    assert_in_words(text)


@pytest.mark.usefixtures("jobs_in_this_process")
def test_the_report_of_a_sweep(opened):
    vary = {"components.Part 1.holding_cost": [0.2, 0.6], "backlog_cost": [0.5, 2, 8, 16, 17, 18]}
    text, pictures = opened(fullkit.sweep(fullkit.load("two-parts"), vary, workers=1, check=False))
    assert "Cost against service" in pictures
    assert_in_words(text)


def test_the_report_of_a_sensitivity(opened):
    result = solved("make-to-stock")
    text, pictures = opened(fullkit.sensitivity(result.problem, result.policy))
    assert "steadier" in pictures
    assert_in_words(text)


def test_the_report_of_a_fit(opened):
    rng = np.random.default_rng(0)
    history = pd.DataFrame({"part": ["Fan"] * 60 + ["Case"] * 40, "days": rng.gamma(5, 4, 100).round()})
    text, pictures = opened(fullkit.fit(history, item="part", duration="days"))
    assert pictures == "Fan: 60 orders | Case: 40 orders"
    assert_in_words(text)


def test_names_stay_text(opened, browser):
    names = [
        "<script>document.title='x'</script>",
        "<img src=x.png>",
        "$a^$ & $\\b$",
        "_軸受 'A\"",
        "]]></svg>",
    ]
    parts = [{"name": name, "holding_cost": 1, "lead_time": {"mean": 9, "sd": 2}} for name in names]
    problem = fullkit.OrderTiming(name="</title><b>Mine", components=parts, backlog_cost=20)
    text, _ = opened(fullkit.solve(problem, "independent", check=False))
    assert browser.evaluate("document.title") == "</title><b>Mine"
    assert browser.evaluate("document.querySelectorAll('script, img, b').length") == 0
    labels = browser.evaluate("[...document.querySelectorAll('svg text')].map(label => label.textContent)")
    assert all(name in text and name in labels for name in names)


@pytest.mark.parametrize(("layers", "width"), [(5, 400), (40, 50)])
def test_a_network_of_2000_stages_stays_legible(layers, width, opened, browser, folder):
    rng = np.random.default_rng(1)
    names = [[f"Subassembly plant {layer}-{n:04}" for n in range(width)] for layer in range(layers)]
    arcs = [(rng.choice(names[k - 1]), name) for k in range(1, layers) for name in names[k] for _ in range(2)]
    stock = {name: float(rng.choice([0, rng.lognormal(8, 2)])) for layer in names for name in layer}
    chart = StockMap("Where the stock is", arcs, stock, stock)
    (folder / "report.html").write_text(document(Page("Large", "", []), [chart]), "utf-8")
    text, pictures = opened()
    assert pictures == chart.title
    grouped = sum(int(count.replace(",", "")) for count in re.findall(r"([\d,]+) stages", text))
    labels = browser.evaluate("[...document.querySelectorAll('.wide text')].map(label => label.textContent)")
    assert grouped + sum(bool(re.search(r"-?\d{4}$", label)) for label in labels) == 2000


def test_the_browser_notices_faults(browser, folder):
    page = folder / "faulty.html"
    labels = '<text x="5" y="20">one label</text><text x="9" y="22">another</text>'
    page.write_text(f'<img src="absent.png"><script>oops()</script><figure><svg>{labels}</svg></figure>')
    visit = browser.visit(page)
    assert (folder / "absent.png").as_uri() in visit.requests
    assert any("oops" in error for error in visit.errors)
    assert browser.evaluate(CLASHES) == ["another covers one label"]
    assert browser.evaluate(DRAWN) == []
