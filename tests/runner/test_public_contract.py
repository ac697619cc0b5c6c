"""What programs and saved files rely on. Names may be added here, but none may change or go.

The files in `format-1/` are made up, and their plans were saved by release 1.0. The workbooks hold the same
results, as that release wrote them. Never regenerate them.
"""

import inspect
import json
from pathlib import Path

import pytest
import typer

import fullkit
from fullkit.cli import app
from fullkit.solvers.registry import KINDS, kind_named

SAVED = Path(__file__).parent / "format-1"
READING = "encoding decimal date_order"
COLUMNS = "columns ignore_columns strict"
PARALLEL = "workers scheduler journal progress settings"
CLASSES = """Arc CommonComponents Component ContractAssembly DemandFit Fit InputError MakeToStock Network
    OrderTiming Problem Replay Result Stage"""
FUNCTIONS = {
    "allocate": f"problem policy demand * whole_units solver time_limit {READING} {COLUMNS}",
    "build": "problem method * options seed",
    "compare": "problem methods * progress settings",
    "distribution": "value *",
    "evaluate": "problem policy * seed check progress",
    "fit": f"history item ordered received * duration as_of working_days holidays dist {READING} {COLUMNS}",
    "fit_demand": f"history item date quantity * period lead_time fill_rate {READING} {COLUMNS}",
    "from_dict": "fields *",
    "import_erp": f"items bom sales orders * settings out {READING} columns ignore_columns more_settings",
    "load": f"source * {READING} {COLUMNS}",
    "read_plan": f"source problem * {READING} {COLUMNS}",
    "replay": f"problem policy history start * seed replications progress {READING} {COLUMNS}",
    "sensitivity": "problem policy * resolve workers progress settings",
    "solve": "problem method * solver seed time_limit check options solver_options progress tee",
    "solve_many": f"instances * {PARALLEL}",
    "sweep": f"problem vary * {PARALLEL}",
}
RESULT_KEYS = """format kind name method solver seed seconds status message policy cost service cost_breakdown
    cost_half_width service_half_width lower_bound gap method_estimate check duals plan details warnings
    objective sense blocks"""
METHODS = {
    "order-timing": "optimal chu-proth-xie independent mean-lead-time scenarios",
    "contract-assembly": "optimal parametric descent newsvendor mean-lead-time mean-demand scenarios",
    "make-to-stock": "optimal decomposition gumbel gumbel-exact cmt2 deterministic independent scenarios",
    "common-components": "joint obp obc obc-lambda obc-direct clark clark-lambda clark-direct scenarios",
    "network": "refined two-moment tree-dp grid-search rule-of-thumb guaranteed-service",
}
SOLVING = "solver json out report seed time-limit option"
COMMANDS = {
    "solve": f"{SOLVING} method no-check solver-option workers scheduler journal",
    "evaluate": "policy json out report seed no-check",
    "replay": "policy history from replications seed json out report",
    "compare": f"{SOLVING} methods no-check",
    "sweep": f"{SOLVING} vary method no-check solver-option workers scheduler journal",
    "sensitivity": f"{SOLVING} policy resolve method solver-option workers",
    "allocate": "policy demand whole-units json out report",
    "fit": "item ordered received duration as-of working-days holidays dist json out report",
    "fit-demand": "item date quantity period lead-time fill-rate json out report",
    "import": "out chain holding-rate",
    "init": "out",
    "examples": "json",
    "methods": "json",
    "solvers": "json",
    "schema": "",
}


def test_the_public_names():
    assert fullkit.__all__ == sorted([*CLASSES.split(), *FUNCTIONS])
    assert all(inspect.isclass(getattr(fullkit, name)) for name in CLASSES.split())
    assert issubclass(fullkit.InputError, ValueError)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_parameters_of_each_function(name):
    parameters = inspect.signature(getattr(fullkit, name)).parameters
    positional, keywords = (names.split() for names in FUNCTIONS[name].split("*"))
    assert [key for key, each in parameters.items() if each.kind is each.POSITIONAL_OR_KEYWORD] == positional
    assert set(parameters) == {*positional, *keywords}


def test_the_commands_and_their_options():
    commands = typer.main.get_command(app).commands
    assert set(commands) == set(COMMANDS)
    for name, options in COMMANDS.items():
        known = {option for parameter in commands[name].params for option in parameter.opts}
        assert {f"--{option}" for option in options.split()} <= known, name


def test_the_kinds_and_their_methods_with_the_default_first():
    assert {kind: " ".join(method.name for method in kind_named(kind).methods) for kind in KINDS} == METHODS


@pytest.mark.parametrize("kind", METHODS)
def test_a_saved_instance_and_its_saved_plans_mean_what_they_did(kind):
    problem = fullkit.load(SAVED / f"{kind}.toml")
    saved = json.loads((SAVED / f"{kind}-plan.json").read_text())
    for suffix in ("json", "csv"):
        assert fullkit.read_plan(SAVED / f"{kind}-plan.{suffix}", problem) == saved["policy"]
    result = fullkit.evaluate(problem, saved)
    now = result.to_dict()
    assert set(now) == set(RESULT_KEYS.split())
    assert all(hasattr(result, key) for key in now if key != "name")
    for key in ("cost_breakdown", "service", "check"):
        assert set(saved[key]) <= set(now[key])
    assert set(saved["plan"][0]) <= set(result.to_frame())
    sampling = (saved["cost_half_width"] or 0) + (now["cost_half_width"] or 0)
    assert now["cost"] == pytest.approx(saved["cost"], rel=1e-6, abs=2 * sampling)
