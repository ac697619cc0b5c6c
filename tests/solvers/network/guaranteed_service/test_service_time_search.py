"""The search for service times, against enumeration and the published chains."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from networks import network
from service_times import Plans, made_up

import fullkit
from fullkit.importers.willems import read_willems
from fullkit.models.network.guaranteed_service.placement import Placement
from fullkit.solvers.network.guaranteed_service import search
from fullkit.solvers.network.guaranteed_service.messages import Dual, lower_envelope
from fullkit.solvers.run import Run

# From a plain MILP with secants under each root, at a holding rate of 1.
PROVED = {1: 19_832.31, 2: 27_183_931.54, 3: 13_608_645.50, 4: 139_893.44, 5: 3_559_337.38}
PROVED |= {7: 10_409_289.47, 12: 18_171_137.92, 15: 2_790_604.28}
BEST_KNOWN = {
    23: (1_215_386.79, 0.0002),
    25: (3_264_012, 0.004),
    34: (2_474_844, 0.009),
    35: (5_174_492, 0.07),
}


def best(problem, run=None):
    return search.best_placement(Placement.of(problem.layout), run or Run())


def assert_optimal(problem, found, optimum):
    assert found.cost == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    assert found.bound == pytest.approx(optimum, rel=1e-6, abs=1e-9)
    promised = dict(zip(problem.layout.names, found.service_time, strict=True))
    assert Plans(problem, promised).cost == pytest.approx(optimum, rel=1e-7, abs=1e-9)
    assert all(promised[s.name] <= s.service_time for s in problem.stages if s.has_customers)


@pytest.mark.parametrize("density", [0, 0.4, 0.7])
def test_the_optimum_is_that_of_enumeration(density):
    for seed in range(40):
        problem = made_up(seed, 7, density)
        assert_optimal(problem, best(problem), Plans(problem).least())


def test_a_tree_needs_no_solver():
    run = Run(solver="highs")
    found = best(made_up(1, 300, 0, times=np.random.default_rng(0).uniform(0, 9, 300)), run)
    assert found.gap < 1e-9
    assert not run.solvers_used


def test_the_solver_finds_what_the_sweeps_leave(monkeypatch):
    monkeypatch.setattr(Dual, "ascend", lambda *_: None)
    solved = 0
    for seed in range(15):
        problem, run = made_up(seed, 12, 0.4, times=(1, 2, 5)), Run()
        found = best(problem, run)
        solved += len(run.solvers_used)
        with monkeypatch.context() as patch:
            patch.setattr(search._Search, "_pruned", lambda _, dual: dual)
            assert_optimal(problem, found, best(problem).cost if run.solvers_used else found.cost)
    assert solved >= 3
    for seed in range(10):
        problem = made_up(seed, 7, 0.6)
        monkeypatch.setattr(search._Search, "_pruned", lambda _, dual: dual)
        assert_optimal(problem, best(problem, Run(solver="highs")), Plans(problem).least())


def test_intervals_lose_no_optimum(monkeypatch):
    problems = [
        made_up(seed, 9, 0.35, np.random.default_rng(seed).uniform(0, 5, 9).round(1)) for seed in range(15)
    ]
    optima = [best(problem).cost for problem in problems]
    monkeypatch.setattr(search, "PARAMS", replace(search.PARAMS, first_work=10, first_parts=3))
    for problem, optimum in zip(problems, optima, strict=True):
        assert_optimal(problem, best(problem), optimum)


@pytest.mark.parametrize("unit", [1 / 365.25, 1 / 3, 86_400])
def test_the_unit_of_time_changes_nothing(unit):
    for seed in range(10):
        assert best(made_up(seed, 12, 0.3, unit=unit)).cost == pytest.approx(
            best(made_up(seed, 12, 0.3)).cost
        )


def test_limits_on_times_and_covers_are_kept():
    impossible = 0
    for seed in range(60):
        problem, rng = made_up(seed, 6), np.random.default_rng(seed)
        free, plans = Placement.of(problem.layout), Plans(problem, beyond=1)
        latest = np.minimum(free.latest, rng.choice([1, np.inf, np.inf], 6))
        earliest, most = np.minimum(rng.choice([0, 0, 1], 6), latest), rng.choice([0, 2, np.inf, np.inf], 6)
        found = search.best_placement(replace(free, earliest=earliest, latest=latest, most_cover=most), Run())
        allowed = True
        for name, low, high, cover in zip(problem.layout.names, earliest, latest, most, strict=True):
            allowed &= (
                (low <= plans.promised[name]) & (plans.promised[name] <= high) & (plans.cover[name] <= cover)
            )
        if found is None:
            impossible += 1
            assert not allowed.any()
        else:
            assert_optimal(problem, found, plans.least(allowed))
            assert np.all((found.cover <= most) & (found.service_time >= earliest))
    assert 5 < impossible < 45


@pytest.mark.parametrize(
    ("price", "floor", "ceiling"), [(2, 0, np.inf), (2, 1.5, np.inf), (0, 0, np.inf), (3, 1, 4)]
)
def test_the_envelope_is_the_least_over_all_pairs(price, floor, ceiling):
    rng = np.random.default_rng(0)
    for _ in range(50):
        tails, heads = np.sort(rng.uniform(0, 10, (2, 40)))
        values, excess = rng.uniform(0, 1, 40) - rng.uniform(0, 1) * tails, tails - heads[:, None]
        costs = np.where(excess > ceiling, 99, price * np.sqrt(np.maximum(excess, floor)))
        found = lower_envelope(values, tails, heads, *map(float, (price, floor, ceiling, 0, 99)))
        assert found == pytest.approx((values + costs).min(axis=1))


def test_the_bulldozer(shared_data):
    stages, arcs = {}, []
    for line in (shared_data / "graves-willems" / "bulldozer.txt").read_text().splitlines()[1:]:
        name, time, _, cost, _, _, _, _, *parts = line.split(",")
        stages[name] = {"lead_time": float(time), "added_cost": float(cost)}
        arcs += [(part, name) for part in parts[::2] if part]
    stages["Final_Assembly"] |= {"demand_mean": 5, "demand_sd": 3, "fill_rate": NormalDist().cdf(1.645)}
    assert best(network(stages, arcs, holding_rate=0.3)).cost == pytest.approx(632_775.03, abs=0.01)


@pytest.mark.parametrize("chain", [*PROVED, *BEST_KNOWN])
def test_published_chains(shared_data, chain):
    found = best(fullkit.from_dict(read_willems(shared_data / "willems-2008", chain, 1.0).instance))
    assert found.gap < 1e-7
    if chain in PROVED:
        assert found.cost == pytest.approx(PROVED[chain], abs=0.006)
    else:
        known, gap = BEST_KNOWN[chain]
        assert known * (1 - gap) <= found.cost <= known
