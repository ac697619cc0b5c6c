"""The evaluation, the check and the samplers under them, against formulas and a separate simulation."""

import numpy as np
import pytest
from common_cases import discrete, gamma, instance, normal, poisson, shared_part, simulate
from scipy import stats

import fullkit
from fullkit.models.common_components import scenarios, simulation
from fullkit.models.common_components.scenarios import Scenarios
from fullkit.models.common_components.tails import ValidationSample


def score(fields, **orders):
    return fullkit.evaluate(fullkit.from_dict(fields), {"cumulative_order": orders})


def test_earlier_demand_counts_in_full_and_new_demand_by_its_fraction():
    fields = instance({"A": 3}, {"X": ([normal(100, 20)] * 2, {"A": 2})}, on_hand={"A": 50}, fraction=0.8)
    result = score(fields, A=[150, 380])
    services = [stats.norm.cdf(100, 80, 16), stats.norm.cdf(215, 180, np.hypot(20, 16))]
    sds = np.array([20, np.hypot(20, 20)])
    z = np.array([0, 15]) / sds
    assert result.service["joint"] == pytest.approx(services, abs=1e-3)
    assert result.cost == pytest.approx(6 * sds @ (z * stats.norm.cdf(z) + stats.norm.pdf(z)), rel=1e-3)
    assert result.status == "target-missed"
    assert "period 1" in result.message


@pytest.mark.parametrize(
    "correlation", [None, 0.7, -0.8, [{"product": "Y", "other": "X", "correlation": 0.5}]], ids=str
)
def test_scores_agree_with_a_separate_simulation(correlation):
    demands = [gamma(20, 15), poisson(9)], discrete({0: 0.6, 10: 0.3, 40: 0.1})
    fields = shared_part(*demands, fraction=[0.9, 1], on_hand={"C": 12}, correlation=correlation)
    result = score(fields, A=[40, 55], B=[10, 50], C=[35, 70])
    cost, service = simulate(fields, result.policy, size=100_000)
    assert result.check["agrees"]
    for figures in (result.to_dict(), result.check):
        assert figures["cost"] == pytest.approx(cost, rel=0.006)
        assert figures["service"]["joint"] == pytest.approx(service, abs=0.007)


def test_a_stockout_is_shared_equally_between_the_parts_that_cause_it():
    # X alone is high in 10%, which leaves A short; Y alone in 40%, harmlessly; both in 10%: A and C.
    result = score(shared_part(discrete({0: 0.8, 1: 0.2}), discrete({0: 0.5, 1: 0.5})), A=[0], B=[1], C=[1])
    assert [row["stockout_chance"] for row in result.plan] == pytest.approx([0.2, 0, 0.1], abs=1e-3)
    assert [row["stockout_share"] for row in result.plan] == pytest.approx([0.75, 0, 0.25], abs=5e-3)


def test_rounding_error_is_neither_a_shortage_nor_another_unit():
    result = score(instance({"A": 1}, {"X": (30, {"A": 0.1})}), A=[3])
    assert result.service == result.check["service"] == {"joint": [1]}
    assert result.plan[0]["whole_units"] == 3


def test_the_validation_sample_measures_the_same_from_what_it_kept():
    bill = fullkit.from_dict(shared_part([gamma(100, 20)] * 2, gamma(50, 20))).bill
    used, first = (ValidationSample(Scenarios(bill, np.random.default_rng(1), 20_000)) for _ in range(2))
    orders = np.array([[130.0, 80, 190], [240, 140, 360]])
    before = used.shortage_chances(orders)[0]
    for less in (2, 40):
        after = used.shortage_chances(orders - less)[0]
        assert np.all(after > before)
        assert after.tolist() == first.shortage_chances(orders - less)[0].tolist()


def test_twice_the_stockouts_miss_a_high_level_and_too_high_a_level_is_doubted(monkeypatch):
    def at(level, reached):
        return score(
            instance({"A": 1}, {"X": (normal(100, 20), {"A": 1})}, level),
            A=[stats.norm.ppf(reached, 100, 20)],
        )

    assert at(0.999, 0.998).status == "target-missed"
    assert at(0.999, 0.999).check["confirmed"]
    monkeypatch.setattr(scenarios, "PARAMS", scenarios.ScenarioParams(utmost_size=1e6))
    monkeypatch.setattr(simulation, "PARAMS", simulation.SimulationParams(utmost_scenarios=1e5))
    doubted = at(0.999999, 0.999999)
    assert "too small to tell" in doubted.warnings[0]
    assert not doubted.check["confirmed"]
    assert "confirm" not in str(doubted)


def test_stock_for_the_greatest_demand_is_certain():
    result = score(instance({"A": 1}, {"X": (discrete({1: 0.5, 3: 0.5}), {"A": 1})}, 1), A=[3])
    assert (result.service_half_width, result.warnings, result.check["confirmed"]) == (
        {"joint": [0]},
        [],
        True,
    )
