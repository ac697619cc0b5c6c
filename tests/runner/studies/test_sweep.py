import copy

import pytest
from command_line import run
from scipy import stats

import fullkit
from fullkit.studies.variation import find_target, varied


def changed(problem, key, value):
    return varied(problem, [(find_target(problem, key, [value])[0], value)])


def timeless(result):
    return {key: value for key, value in result.items() if key not in ("seconds", "varied")}


def test_a_sweep_equals_the_single_solves(folder):
    vary = ["--vary", "backorder_cost=20,80", "--vary", "components.CPU.lead_time.sd=3:9:6"]
    ran = run("sweep", "hp-gamma", *vary, "--workers", 2, "--no-check", "--json", "--out", "runs.csv")
    assert ran.status == 0
    assert [tuple(result["varied"].values()) for result in ran.json] == [(20, 3), (20, 9), (80, 3), (80, 9)]
    for result in ran.json:
        instance = copy.deepcopy(fullkit.load("hp-gamma").to_dict())
        instance["backorder_cost"], instance["components"][0]["lead_time"]["sd"] = result["varied"].values()
        assert timeless(result) == timeless(fullkit.solve(fullkit.from_dict(instance), check=False).to_dict())
    assert len((folder / "runs.csv").read_text().splitlines()) == 5


@pytest.mark.usefixtures("jobs_in_this_process")
def test_one_bad_value_loses_no_other_run(folder):
    ran = run("sweep", "two-parts", "--vary", "backlog_cost=1,-1,2x", "--workers", 1, "--json")
    assert ran.status == 2
    assert [result["status"] for result in ran.json] == ["optimal", "failed", "optimal"]
    assert ran.json[2]["service"]["on_time"] == pytest.approx(2 / 2.9, abs=1e-4)
    assert "backlog_cost: must be 0 or more" in ran.err


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("backlog_cots=1,2", "Did you mean 'backlog_cost'"),
        ("components.Part 3.holding_cost=1", "has no row Part 3"),
        ("components.Part 1.lead_time.spread=1", "no distribution has a parameter spread"),
        ("components=1", "components.NAME.FIELD"),
        ("backlog_cost", "KEY=V1,V2"),
        ("backlog_cost=1,,2", "empty value"),
        ("backlog_cost=1:5:0", "range"),
        ("backlog_cost=abc", "no run of the sweep is valid"),
        ("kind=network", "no field kind"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(vary, message, folder):
    ran = run("sweep", "two-parts", "--vary", vary)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_a_star_changes_only_the_rows_that_can_take_the_value():
    stages = changed(fullkit.load("six-stage"), "stages.*.fill_rate", 0.99).stages
    assert [stage.fill_rate for stage in stages] == [0.99, 0.99, None, None, None, None]


def test_an_arc_goes_by_its_two_ends():
    arcs = changed(fullkit.load("six-stage"), "arcs.5:6.transit_time", 2).arcs
    assert [arc.transit_time.mean for arc in arcs] == [0, 2, 0, 0, 0]


def test_a_name_may_have_dots():
    parts = [{"name": name, "holding_cost": 1, "lead_time": 5} for name in ("v1.2", "v1")]
    problem = changed(
        fullkit.OrderTiming(components=parts, backlog_cost=1), "components.v1.2.lead_time.sd", 2
    )
    assert [part.lead_time.sd for part in problem.components] == [2, 0]


def test_a_demand_by_period_changes_in_every_period():
    before = fullkit.load("common-small")
    after = changed(before, "products.*.demand.sd", "2x")
    sds = [[each["sd"] for each in problem.to_dict()["products"][0]["demand"]] for problem in (before, after)]
    assert sds[1] == [2 * sd for sd in sds[0]]


@pytest.mark.parametrize(
    "spec",
    [
        {"dist": "weibull", "mean": 10, "sd": 3, "shift": 2},
        {"dist": "uniform", "low": 4, "high": 12},
        {"dist": "erlang", "mean": 9, "shape": 3},
        {"dist": "poisson", "mean": 9},
        {"samples": [3, 8, 8, 20]},
        stats.invgauss(0.5, scale=20),
    ],
    ids=lambda spec: spec.get("dist", "empirical") if isinstance(spec, dict) else "scipy",
)
def test_any_lead_time_can_be_given_another_sd(spec):
    problem = fullkit.OrderTiming(
        components=[{"name": "A", "holding_cost": 1, "lead_time": spec}], backlog_cost=1
    )
    before, after = (p.lead_times[0] for p in (problem, changed(problem, "components.A.lead_time.sd", 1.5)))
    assert (after.mean, after.sd) == pytest.approx((before.mean, 1.5))
