"""`replay` against separate period-by-period arithmetic, on made-up and real histories."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest
from command_line import run
from networks import either, line, network

import fullkit
from fullkit.models.network.ledger import history as booking

SELLS = {"demand_mean": 10, "demand_sd": 5, "fill_rate": 0.95}
DEMAND = np.random.default_rng(0).integers(0, 21, 24)
MONTHS = [f"{2023 + k // 12}-{k % 12 + 1:02}" for k in range(24)]


def table(headings=None, **rows):
    frame = pd.DataFrame(rows).T
    return frame.set_axis(headings or [f"week {k + 1}" for k in range(frame.shape[1])], axis=1)


def stocks(*levels):
    return {"base_stock": {str(k): level for k, level in enumerate(levels)}}


def by_periods(demand, stock, lead_time, first=0, least=0, multiple=0, surplus=0):
    """A lone stage. At a period's end goods arrive, then demand, and then it orders."""
    net = position = stock + surplus
    due, rows = np.zeros(len(demand) + lead_time), []
    for period, units in enumerate(demand):
        held = max(net, 0)
        net, position = net + due[period] - units, position - units
        order = max(stock - position, least) if position < stock else 0
        order = -(-order // multiple) * multiple if multiple else order
        due[period + lead_time], position = order, position + order
        rows.append((units, min(units, max(-net, 0)), held, order > 0, max(net, 0), max(-net, 0)))
    units, late, held, orders, left, owed = np.transpose(rows[first:])
    course = np.array([units, late, left, owed])
    return {
        "fill": 1 - late.sum() / units.sum(),
        "held": held.mean(),
        "orders": orders.mean(),
        "course": course,
    }


def shop(**fields):
    return network({"a": {"lead_time": 2, "holding_cost": 1} | SELLS | fields})


def replayed(problem, history, start=None, stock=22, **settings):
    return fullkit.replay(
        problem, {"base_stock": dict.fromkeys(problem.names, stock)}, history, start, **settings
    )


def says(found, words):
    return any(words in warning for warning in found.warnings)


@pytest.mark.parametrize("first", [0, 9, 22])
def test_a_lone_stage_agrees_with_plain_arithmetic(first):
    found, own = replayed(shop(), table(a=DEMAND), f"week {first + 1}"), by_periods(DEMAND, 22, 2, first)
    assert found.service["fill_rate"]["a"] == found.overall_fill_rate == pytest.approx(own["fill"])
    assert found.cost == pytest.approx(own["held"])
    assert np.array(found.course) == pytest.approx(own["course"])
    assert (found.replications, found.cost_half_width, found.warnings) == (1, None, [])


def test_a_serial_line_agrees_with_its_cumulative_curves():
    total = np.cumsum(DEMAND)

    def earlier(curve, lag):
        return np.append(np.zeros(lag), curve[:-lag])

    shipped = np.minimum(total, 24 + earlier(total, 3))
    owed = np.maximum(total - 15 - earlier(shipped, 1), 0)
    found = fullkit.replay(line([3, 1], [1, 2], **SELLS), stocks(24, 15), table(**{"1": DEMAND}))
    assert found.course.backorders == pytest.approx(owed)
    assert found.overall_fill_rate == pytest.approx(1 - np.minimum(owed, DEMAND).sum() / total[-1])


@pytest.mark.parametrize(
    ("rules", "lots", "least", "multiple"),
    [
        ({"min_order": 15}, {}, 15, 0),
        ({"min_order": 9, "order_multiple": 4}, {}, 12, 4),
        ({}, {"a": 30}, 30, 30),
    ],
)
def test_lots_agree_with_the_mean_over_their_starts(rules, lots, least, multiple):
    policy = {"base_stock": {"a": 14}, "order_quantity": lots}
    found = fullkit.replay(shop(order_cost=7, **rules), policy, table(a=DEMAND), 5, replications=400)
    own = [by_periods(DEMAND, 14, 2, 4, least, multiple, surplus) for surplus in range(least)]
    cost, fill = np.mean([(each["held"] + 7 * each["orders"], each["fill"]) for each in own], axis=0)
    assert found.cost == pytest.approx(cost, abs=1.5 * found.cost_half_width)
    assert found.overall_fill_rate == pytest.approx(fill, abs=1.5 * found.overall_fill_rate_half_width)
    assert 0 < found.cost_half_width < 0.02 * cost
    assert sum(found.cost_breakdown.values()) == found.cost


def test_lead_times_are_drawn_and_the_seed_repeats_them():
    found, again, other = (
        replayed(shop(lead_time=either(1, 4)), table(a=DEMAND), seed=seed, replications=200)
        for seed in (1, 1, 2)
    )
    fill = np.mean([by_periods(DEMAND, 22, time)["fill"] for time in (1, 4)])
    assert found.overall_fill_rate == pytest.approx(fill, abs=1.5 * found.overall_fill_rate_half_width)
    assert found.to_dict() == again.to_dict() != other.to_dict()


def test_whole_units_are_never_split_between_shops():
    seller = {"holding_cost": 1, "demand_rate": 1, "fill_rate": 0.9}
    stages = {"depot": {"lead_time": 1, "holding_cost": 1}, "a": seller, "b": seller}
    problem = network(stages, [("depot", "a"), ("depot", "b")])
    policy = {"base_stock": {"depot": 1, "a": 0, "b": 0}}
    found = fullkit.replay(problem, policy, table(a=[1] * 9, b=[1] * 9), replications=100)
    assert found.overall_fill_rate == pytest.approx(0.5)
    assert found.service["fill_rate"]["a"] == pytest.approx(0.5, abs=0.06)


def test_groups_of_stages_give_what_all_at_once_give(monkeypatch):
    stages = {name: {"lead_time": time, "holding_cost": 1} | SELLS for time, name in enumerate("abc", 1)}
    problem = network({"depot": {"lead_time": 3, "holding_cost": 1}} | stages, [("depot", "b")])
    history = table(a=DEMAND, b=DEMAND[::-1], c=DEMAND * 2)
    whole = replayed(problem, history).to_dict()
    monkeypatch.setattr(booking, "PARAMS", booking.HistoryParams(lines_at_once=1))
    assert replayed(problem, history).to_dict() == whole


def test_longer_periods_are_spread_and_shorter_ones_added_up():
    mondays = pd.date_range("2024-01-01", periods=24, freq="7D").astype(str).tolist()
    days = pd.date_range("2024-01-01", periods=24 * 7).astype(str).tolist()
    weekly, daily = table(mondays, a=DEMAND), table(days, a=np.repeat(DEMAND / 7, 7))
    in_days, in_weeks = shop(lead_time=14).replace(time_unit="day"), shop().replace(time_unit="week")
    spread = by_periods(np.repeat(DEMAND / 7, 7), 22, 14, 21)["fill"]
    for problem in (in_days, in_weeks):
        for history in (weekly, daily):
            found = replayed(problem, history, "2024-01-22")
            assert found.overall_fill_rate == pytest.approx(spread)
            assert says(found, "spread evenly") == (history is weekly)
    found = replayed(in_days.replace(demand_period=7), daily, "2024-01-24")
    assert found.overall_fill_rate == pytest.approx(by_periods(DEMAND, 22, 2, 3)["fill"])
    assert says(found, "added up")
    assert says(found, "at 2024-01-22")


def test_months_keep_their_totals_in_whole_days_and_units():
    problem = line([40], [1], demand_rate=0.3, fill_rate=0.9).replace(time_unit="day")
    found = fullkit.replay(problem, stocks(15), table(MONTHS, **{"0": DEMAND}), "2023-07")
    assert found.course.demand == DEMAND[6:].tolist()
    assert found.stages[0]["demand"] == found.stages[0]["orders"] == DEMAND[6:].sum()


def test_a_demand_period_of_a_month_follows_the_calendar():
    days = pd.date_range("2023-01-01", "2023-03-31").astype(str).tolist()
    found = replayed(shop().replace(time_unit="month", demand_period=1), table(days, a=[1] * 90))
    assert (found.periods, found.course.demand) == (MONTHS[:3], [31, 28, 31])


def test_fractions_are_carried_forward_where_units_are_whole():
    problem = line([1], [1], demand_rate=1, fill_rate=0.9)
    found = fullkit.replay(problem, stocks(1), table(**{"0": [0.4] * 5}))
    assert found.course.demand == [0, 1, 0, 1, 0]
    assert says(found, "rounded")


def test_sales_lines_with_a_return_equal_the_table_by_period():
    lines = pd.DataFrame({"SKU": "A", "Order date": [f"{month}-01" for month in MONTHS], "Qty": DEMAND})
    lines.loc[24] = ["A", "2023-01-01", 5]
    lines.loc[25] = ["A", "2023-01-01", -5]
    found = replayed(shop(), lines)
    assert found.overall_fill_rate == pytest.approx(by_periods(DEMAND, 22, 2)["fill"])
    found = replayed(shop(), table(a=[9, -4, 3]))
    assert found.course.demand == [5, 0, 3]
    assert says(found, "4 returned units")


def test_what_does_not_match_is_named_and_an_unexpected_sale_counts():
    plain = {"lead_time": 2, "holding_cost": 1}
    stages = {"part": plain, "a": plain | SELLS, "b": plain | SELLS}
    stages |= {name: plain | {"demand_mean": 0, "demand_sd": 0} for name in ("dead", "idle")}
    problem = network(stages, [("part", "dead")])
    policy = {"base_stock": {"part": 0, "a": 99, "b": 3, "dead": 0, "idle": 2}}
    found = fullkit.replay(problem, policy, table(a=[3, 3], dead=[0, 2], part=[1, 0], stray=[4, 4]))
    assert found.service == {"fill_rate": {"a": 1, "b": 1, "dead": 0, "idle": 1}}
    assert found.overall_fill_rate == 0.75
    assert found.cost == pytest.approx(97.5 + 3 + 2)
    assert [row["fill_rate_target"] for row in found.stages] == [None, 0.95, 0.95, None, None]
    for words in (
        "no row for b and idle",
        "8 units of stray",
        "of part, where the instance has no customers",
    ):
        assert says(found, words)


@pytest.mark.parametrize(
    "start",
    ["2024-03", "MAR24", "2024-03-01", "2024-03-31", "01/03/2024", "03/01/2024", datetime.date(2024, 3, 1)],
)
def test_a_start_may_be_written_in_many_ways(start):
    assert replayed(shop(), table(MONTHS, a=DEMAND), start).warm_up_periods == 14


@pytest.mark.parametrize(
    ("headings", "start", "code"),
    [
        (MONTHS, "2025-01", "out-of-range"),
        (MONTHS, "soon", "wrong-type"),
        (MONTHS, "2024-13", "wrong-type"),
        (MONTHS, "02/03/2024", "ambiguous"),
        (None, "week 25", "unknown-name"),
        (None, "2024-03-01", "unknown-name"),
    ],
)
def test_a_bad_start_is_refused(headings, start, code):
    with pytest.raises(fullkit.InputError, match="--from") as raised:
        replayed(shop(), table(headings, a=DEMAND), start)
    assert raised.value.faults[0].code == code


def test_a_heading_that_repeats_is_named_by_its_place():
    history = table([f"week {k % 12 + 1}" for k in range(24)], a=DEMAND)
    with pytest.raises(fullkit.InputError, match="'period 3' or 'period 15'"):
        replayed(shop(), history, "week 3")
    assert replayed(shop(), history, "period 15").warm_up_periods == 14


def test_other_bad_input_is_refused():
    for code, call in {
        "unsupported": lambda: fullkit.replay(fullkit.load("two-parts"), {}, table(a=DEMAND)),
        "missing": lambda: fullkit.replay(shop(), {}, table(a=DEMAND)),
        "unknown-name": lambda: replayed(shop(), table(z=DEMAND)),
        "empty": lambda: replayed(shop(), table(a=[1, 0]), 2),
        "out-of-range": lambda: replayed(shop(), table(a=DEMAND), replications=1),
    }.items():
        with pytest.raises(fullkit.InputError) as raised:
            call()
        assert raised.value.faults[0].code == code


def test_a_replay_of_the_fitted_periods_is_called_flattering():
    history = table(MONTHS, a=DEMAND)
    stages = [{"name": "a", "lead_time": 2, "holding_cost": 1, "fill_rate": 0.9}]
    problem = fullkit.Network(stages=stages, demand_history=history.iloc[:, :16])
    assert says(replayed(problem, history, MONTHS[15]), "flatters")
    assert not says(replayed(problem, history, MONTHS[16]), "flatters")


def test_the_command_takes_any_saved_plan_and_writes_its_files(folder):
    (folder / "shop.json").write_text(json.dumps(shop().to_dict()))
    pd.DataFrame({"Code": "a", "When": MONTHS, "Out": DEMAND}).to_csv("sales.csv", index=False)
    result = fullkit.evaluate(shop(), {"base_stock": {"a": 22}}, check=False)
    own = by_periods(DEMAND, 22, 2, 12)
    assert fullkit.replay(shop(), result, table(MONTHS, a=DEMAND), "2024").cost == pytest.approx(own["held"])
    command = ["replay", "shop.json", "--history", "sales.csv", "--from", "2024-01"]
    command += ["--column", "item=Code", "--column", "date=When", "--column", "quantity=Out", "--policy"]
    for plan in ("plan.json", "plan.csv", "plan.xlsx"):
        result.save(plan)
        assert run(*command, plan, "--json").json["service"]["fill_rate"]["a"] == pytest.approx(own["fill"])
    ran = run(*command, json.dumps(result.policy), "--out", "stages.csv", "--report", "page.html")
    assert f"{own['fill']:.1%}" in ran.out
    assert pd.read_csv("stages.csv")["on_hand"].tolist() == pytest.approx([own["held"]])
    assert "Stock and backorders" in (folder / "page.html").read_text(encoding="utf-8")
    assert [run(*command, "plan.csv", "--out", name).status for name in ("sales.csv", "plan.csv")] == [2, 2]


def test_the_plain_gamma_plan_on_the_hospitals_last_third(shared_data):
    frame = pd.read_csv(shared_data / "demand" / "hospital.csv", index_col=0)
    past = frame.iloc[:, :56]
    moments = zip(frame.index, past.mean(axis=1), past.std(axis=1), strict=True)
    plain = {"lead_time": 3, "holding_cost": 1, "fill_rate": 0.95}
    problem = network({name: plain | {"demand_mean": mean, "demand_sd": sd} for name, mean, sd in moments})
    found = fullkit.replay(problem, fullkit.solve(problem, check=False), frame, frame.columns[56])
    assert found.overall_fill_rate == pytest.approx(0.790, abs=0.0005)


def test_a_plan_with_lots_and_no_name_in_a_row_is_told_so_once():
    plan = pd.DataFrame({"stage": ["a", None], "base_stock": [22, 5], "order_quantity": [30, 30]})
    with pytest.raises(fullkit.InputError) as raised:
        fullkit.replay(shop(order_cost=7), plan, table(a=DEMAND))
    assert [fault.code for fault in raised.value.faults] == ["missing"]
