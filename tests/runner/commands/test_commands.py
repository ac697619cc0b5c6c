"""The commands as a user meets them: what they print, write and exit with."""

import json
import os
import subprocess
import sys

import pytest
from command_line import FULLKIT, run, run_process
from solved import QUICK, solved

import fullkit
from fullkit.solvers.registry import KINDS

pytestmark = pytest.mark.usefixtures("folder")

IMPOSSIBLE = {
    "kind": "network",
    "stages": [
        {
            "name": "Shop",
            "holding_cost": 1,
            "lead_time": 5,
            "demand_rate": 9,
            "fill_rate": 0.99,
            "max_stock": 1,
        }
    ],
}


def test_help_loads_no_numerical_library():
    ran = run_process("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in ran.err.splitlines()}
    assert "sensitivity" in ran.out
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "pyomo", "rich"}


def test_json_is_alone_on_standard_output_however_loud_the_solver():
    ran = run_process("solve", "two-parts", "--json", "--solver-option", "print_level=5")
    assert ran.json["cost"] == pytest.approx(solved("order-timing").cost)
    assert "Number of Iterations" in ran.err


def test_the_default_output_is_for_a_planner():
    ran = run("solve", "two-parts")
    for words in ("Order Part 2 first", "Safety time", "Total", "Gap", "simulation confirms"):
        assert words in ran.out
    assert (ran.status, ran.err) == (0, "")
    assert "\x1b" not in ran.out


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
def test_a_saved_plan_evaluates_to_the_same_cost(suffix):
    first = run("solve", "contract-order", "--no-check", "--json", "--out", f"plan.{suffix}").json
    again = run("evaluate", "contract-order", "--policy", f"plan.{suffix}", "--no-check", "--json").json
    assert again["cost"] == pytest.approx(first["cost"], rel=1e-12)


def test_a_policy_can_be_written_out_on_the_command_line():
    best = solved("order-timing")
    ran = run("evaluate", "two-parts", "--policy", json.dumps({"policy": best.policy}), "--json")
    assert ran.json["cost"] == best.cost


def test_no_plan_exits_with_3_and_keeps_the_old_plan(folder):
    (folder / "shop.json").write_text(json.dumps(IMPOSSIBLE))
    (folder / "plan.csv").write_text("last week's")
    ran = run("solve", "shop.json", "--json", "--out", "plan.csv", "--report", "why.html")
    assert (ran.status, ran.json["status"], ran.json["cost"]) == (3, "infeasible", None)
    assert (folder / "plan.csv").read_text() == "last week's"
    assert "there is no plan" in (folder / "why.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve hp-gama", "hp-gamma"),
        ("solve two-parts --method optimum", "Did you mean 'optimal'"),
        ("solve two-parts --solver ipop", "ipopt"),
        ("solve two-parts --seed -1", "seed"),
        ("solve two-parts --time-limit 0", "time limit"),
        ("solve two-parts --time-limit nan", "time limit"),
        ("solve two-parts --option tolerance", "KEY=VALUE"),
        ("solve two-parts --workers 0", "workers"),
        ("solve two-parts --out plan.pdf", ".json"),
        ("solve two-parts --out absent/plan.csv", "folder does not exist"),
        ("solve two-parts --report page.txt", ".html"),
        ("solve mine.json --out mine.json", "never overwritten"),
        ("solve mine.json two-parts --method optimum", "Did you mean 'optimal'"),
        ("evaluate two-parts", "--policy"),
        ("evaluate two-parts --policy absent.json", "absent.json"),
        ("evaluate two-parts --policy {policy}", "neither a file nor JSON"),
        ("compare two-parts --methods best", "no such method"),
        ("sensitivity two-parts --resolve -1", "resolve"),
        ("allocate two-parts --policy {} --demand demand.csv", "common-components"),
        ("methods nework", "Did you mean 'network'"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_usage_exits_with_2_and_a_message(arguments, message, folder):
    (folder / "mine.json").write_text(text := json.dumps(fullkit.load("two-parts").to_dict()))
    ran = run(*arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert (folder / "mine.json").read_text() == text


def test_names_stay_text_in_the_terminal(folder):
    names = ["[bold red]A[/]", ":smile:", "\x1b[2Jwiped"]
    parts = [{"name": name, "holding_cost": 1, "lead_time": 3} for name in names]
    (folder / "odd.json").write_text(
        json.dumps({"kind": "order-timing", "backlog_cost": 5, "components": parts})
    )
    shown = run("solve", "odd.json", "--method", "mean-lead-time").out
    assert all(name in shown for name in [*names[:2], "\\x1b[2Jwiped"])
    assert "\x1b" not in shown


def test_the_listings():
    examples = run("examples", "--json").json
    assert {example["kind"] for example in examples} == set(KINDS)
    assert all(example["about"] and example["name"] in run("examples").out for example in examples)
    assert {"ipopt", "scipy", "highs"} <= {solver["name"] for solver in run("solvers", "--json").json}
    assert "chu-proth-xie" in run("methods", "order-timing").out
    assert run("--version").out == f"fullkit {fullkit.__version__}\n"


def test_allocate_builds_what_was_asked_when_parts_suffice(folder):
    result = solved("common-components")
    result.save("plan.json")
    products = [product.name for product in result.problem.products]
    (folder / "demand.csv").write_text(
        "product,period,demand\n" + "".join(f"{name},1,7\n" for name in products)
    )
    ran = run("allocate", QUICK[result.kind][0], "--policy", "plan.json", "--demand", "demand.csv", "--json")
    assert ran.json["build"] == {name: [7] for name in products}


def test_a_closed_pipe_shows_no_traceback():
    with subprocess.Popen([*FULLKIT, "examples"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_slow_work_shows_progress_on_a_terminal(monkeypatch):
    import pty
    import select

    from fullkit.commands.progress import working

    screen, terminal = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with open(terminal, "w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        with working() as progress:
            progress("Solving [a]", 0.5)
            assert not select.select([screen], [], [], 0)[0], "quick work stays quiet"
            shown = b""
            while b"Solving [a]" not in shown and select.select([screen], [], [], 30)[0]:
                shown += os.read(screen, 4096)
    os.close(screen)
    assert b"Solving [a]" in shown
