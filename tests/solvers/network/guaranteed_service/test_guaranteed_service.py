"""The method `guaranteed-service`, as a planner uses it."""

import math
from statistics import NormalDist

import pytest
from networks import either, line, network
from service_times import Plans, made_up

import fullkit
from fullkit.solvers.network.guaranteed_service import method
from fullkit.solvers.network.kind import KIND

Z = NormalDist().inv_cdf(0.95)
SALES = {"demand_mean": 10, "demand_sd": 3, "fill_rate": 0.95}


def solve(problem, **options):
    return fullkit.solve(problem, "guaranteed-service", options={"effort": 0.02, **options}, check=False)


def shop(settings=(), **fields):
    return network({"shop": {"lead_time": 4.5, "holding_cost": 2, **SALES, **fields}}, **dict(settings))


def test_the_result_follows_the_definition():
    problem = made_up(3)
    result = solve(problem)
    plan = Plans(problem, result.details["service_time"])
    assert result.policy["base_stock"] == pytest.approx(plan.stock)
    assert result.details["net_replenishment_time"] == pytest.approx(plan.cover)
    assert [result.method_estimate["cost"], result.details["bound"]] == pytest.approx(
        [Plans(problem).least()] * 2
    )
    assert result.status != "optimal"
    assert result.lower_bound is None


@pytest.mark.parametrize(
    ("settings", "fields", "cover"),
    [
        ({}, {}, 4.5),
        ({}, {"service_time": 2, "supply_time": 1}, 3.5),
        ({}, {"service_time": 9}, 0),
        ({"review_period": 7}, {}, 10.5),
        ({"review_period": 7, "demand_period": 7}, {}, 4.5),
    ],
)
def test_one_stage(settings, fields, cover):
    result = solve(shop(settings, **fields))
    assert result.policy["base_stock"]["shop"] == pytest.approx(10 * cover + 3 * Z * math.sqrt(cover))
    assert result.method_estimate["cost"] == pytest.approx(6 * Z * math.sqrt(cover))


def test_orders_give_whole_stocks():
    result = solve(line([4], [1], demand_rate=4, demand_size=2, fill_rate=0.95))
    assert result.policy["base_stock"] == {"0": math.ceil(32 + 8 * Z)}


def test_limits_on_stock_move_the_other_stages():
    def stocks(**limits):
        stages = {"part": {"lead_time": 9, "holding_cost": 1, **limits}}
        stages |= {
            "shop": {"lead_time": 1, "holding_cost": 5, **SALES},
            "spare": {"holding_cost": 1, "min_stock": 3},
        }
        return list(solve(network(stages, [("part", "shop")])).policy["base_stock"].values())

    assert stocks() == pytest.approx([90 + 9 * Z, 10 + 3 * Z, 3])
    assert stocks(max_stock=0) == pytest.approx([0, 100 + 3 * Z * 10**0.5, 3])
    assert stocks(min_stock=500) == pytest.approx([500, 10 + 3 * Z, 3])
    assert (
        solve(shop(max_stock=40)).status == "failed"
    )  # the model has no plan, which proves nothing of the network


def test_a_missed_target_is_explained_and_can_be_met():
    problem = line([either(2, 14), 1], [1, 5], **SALES)
    plain, met = solve(problem), solve(problem, meet_targets=True, effort=0.1)
    assert plain.status == "target-missed"
    assert any("Lead times vary at 0" in warning for warning in plain.warnings)
    assert "expedited" in " ".join(KIND.summary(problem, plain).remarks)
    assert met.status == "feasible"
    assert met.service["fill_rate"]["1"] == pytest.approx(0.95, abs=0.012)
    assert met.policy["base_stock"]["0"] == plain.policy["base_stock"]["0"]
    assert "expedited" not in " ".join(KIND.summary(problem, met).remarks)


def test_the_default_time_limit_is_stated(monkeypatch):
    monkeypatch.setattr(method, "PARAMS", method.MethodParams(default_seconds=1e-9))
    problem = made_up(0, 40, 0.15, times=range(9))
    result = solve(problem)
    assert "stopped at its default limit" in result.message
    assert result.details["bound"] < result.method_estimate["cost"]
    assert result.method_estimate["cost"] == pytest.approx(
        Plans(problem, result.details["service_time"]).cost
    )


@pytest.mark.parametrize("fields", [{"backorder_cost": 9, "fill_rate": None}, {"max_delay": 1}])
def test_what_the_model_lacks_is_declined_by_name(fields):
    with pytest.raises(fullkit.InputError, match=f"stages.{next(iter(fields))}"):
        solve(shop(**fields))


def test_meet_targets_must_be_true_or_false():
    with pytest.raises(fullkit.InputError, match="meet_targets"):
        solve(shop(), meet_targets="no")
