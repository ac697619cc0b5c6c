"""Every command and code block in the manual runs, each page in a fresh folder, and every link works.

A `sh` line that should fail ends in a comment such as `# exit status 2`. A block that follows
`<!-- file: NAME -->` is written to NAME. A `text` block is output or an equation, and is not run.
"""

import json
import logging
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import pytest
from command_line import run

import fullkit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCRIPTS = sorted((ROOT / "docs" / "examples").glob("*.py"))
BLOCK = re.compile(r"(?:^<!-- file: (\S+) -->\n)?^( *)```(\w*)\n(.*?)^\2```$", re.MULTILINE | re.DOTALL)
SET_UP = re.compile(r"python3? run\.py\b")  # these make their own environment, and CI runs them itself


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def low_effort(tune, small_searches, jobs_in_this_process):
    """No figure on a page is compared, so most samples are about a tenth of their usual size."""
    tune("solvers.network.search.effort", stage_cells=5e6, large_cells=1.3e7, enough_paths=1000)
    tune("solvers.network.refined.improver", least_effort=0.003)
    tune("solvers.common_components.joint", shortages=2500, sizes=(100_000, 400_000), least_size=100_000)
    tune("solvers.network.scoring", small_cells=4e6)
    tune("models.network.ledger.audit", most_lines=1e6)
    tune("models.common_components.scenarios", most_work=1e6)
    tune("models.make_to_stock.simulation", usual_orders=4e5)


@pytest.fixture
def fresh_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    matplotlib.use("agg")
    yield
    logging.getLogger("fullkit").setLevel(logging.NOTSET)  # which a page sets
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def run_line(line):
    words = shlex.split(line, comments=True)
    if not words or SET_UP.match(line):
        return
    assert words[0] in ("fullkit", "python"), f"a command that the tests cannot run: {line}"
    expected = re.search(r"#.*exit status (\d)", line)
    if words[0] == "fullkit" and not {"|", ">", "&&"} & set(words) and not re.search(r" [^ '\"]*\*", line):
        ran = run(*words[1:])
        status, errors = ran.status, ran.err
    else:
        done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=300)
        status, errors = done.returncode, done.stderr
    assert status == (int(expected[1]) if expected else 0), f"{line}\n{errors}"


def run_page(page):
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        file, indent, language, body = block.groups()
        body = re.sub(f"(?m)^{indent}", "", body)
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(body, "utf-8")
        elif language == "python":
            lines_before = "\n" * text.count("\n", 0, block.start(4))
            exec(compile(lines_before + body, str(page), "exec"), namespace)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                run_line(line.strip())
        elif language in ("toml", "json"):
            (tomllib if language == "toml" else json).loads(body)
        else:
            assert language in ("text", "csv"), f"{page.name} has a block of an unknown language: {body}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_block_runs(page, fresh_folder, low_effort):
    run_page(page)


@pytest.mark.parametrize(
    "block", ["sh\nfullkit solve no-such-example", "python\nassert False", "toml\nkind = ", "bash\nls"]
)
def test_a_broken_block_is_noticed(block, fresh_folder):
    page = Path("broken.md")
    page.write_text(f"# Broken\n\n```{block}\n```\n")
    with pytest.raises((AssertionError, tomllib.TOMLDecodeError)):
        run_page(page)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_every_example_script_runs(script, fresh_folder, low_effort, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: fullkit\.(\w+)$", (ROOT / "docs" / "api-reference.md").read_text("utf-8"))
    assert sorted(listed) == fullkit.__all__


def test_the_index_links_to_every_page():
    index = ROOT / "docs" / "index.md"
    linked = {index.parent / file for file in re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))}
    assert set(PAGES[1:]) - linked == {index}
