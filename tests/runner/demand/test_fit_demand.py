"""Demand from made-up histories, and the promise on real ones."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fullkit
from fullkit.cli import main


def wide(rows, headings=None):
    frame = pd.DataFrame(rows.values(), index=list(rows))
    return frame.set_axis(headings or [f"p{k}" for k in frame.columns], axis=1)


def sales(*rows):
    return pd.DataFrame(rows, columns=["SKU", "Order date", "Qty"])


def test_both_shapes_agree_and_a_period_with_no_sale_is_zero():
    by_sale = sales(
        ("A", "2024-01-01", 4), ("A", "2024-01-31", 2), ("B", "2024-02-10", 5), ("A", "2024-04-30", 2)
    )
    by_period = wide({"A": [2, None, 6], "B": [0, 5, 0]}, ["2024-04", "Feb 2024", "JAN24"])
    first, second = fullkit.fit_demand(by_sale, period="month"), fullkit.fit_demand(by_period)
    assert first.items == second.items and second.period == "month"
    assert first.history.quantities.tolist() == [[6, 0, 0, 2], [0, 5, 0, 0]]
    assert (first.items["A"].mean, first.items["A"].history_sd) == (2, pytest.approx(8**0.5))


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        (["week 1", "Week 2", "week 3"], [1, 2, 3]),
        (["t-1", "t-2", "t-3"], [3, 2, 1]),
        (["Nov", "Dec", "Jan"], [1, 2, 3]),
        ([2021, 2022, 2023], [1, 2, 3]),
        (["2024-W01", "2024-W02", "2024-W04"], [1, 2, 0, 3]),
        (["31/03/2024", "29/02/2024", "31/01/2024"], [3, 2, 1]),
        ([dt.datetime(2024, 1, day) for day in (1, 8, 15)], [1, 2, 3]),
    ],
)
def test_headings_give_the_order_and_other_columns_are_no_periods(headings, expected):
    frame = wide({"A": [1, 2, 3], "Total": [1, 2, 3]}, headings).assign(Price=9, Total=6)
    assert fullkit.fit_demand(frame).history.quantities.tolist() == [expected]


def test_returns_come_off_the_sales_before_them():
    fit = fullkit.fit_demand(wide({"A": [5, 3, -4, 2], "B": [-2, 0, 6, 1]}))
    assert fit.history.quantities.tolist() == [[4, 0, 0, 2], [0, 0, 4, 1]]


def test_an_unfinished_period_is_left_out_but_not_for_a_weekend():
    def fit(last):
        return fullkit.fit_demand(
            sales(*(("A", day, 1) for day in pd.bdate_range("2024-01-01", last))), period="week"
        )

    assert [(f.items["A"].periods, f.items["A"].mean) for f in map(fit, ["2024-03-01", "2024-03-05"])] == [
        (9, 5)
    ] * 2


def test_rows_that_cannot_be_used_are_counted():
    rows = [("A", "2024-01-01", 1), ("A", "soon", 1), (None, "2024-01-02", 1), ("A", "2024-01-02", "x")]
    assert fullkit.fit_demand(sales(*rows)).skipped == {
        "no_item": 1,
        "unreadable_date": 1,
        "unreadable_quantity": 1,
    }
    with pytest.raises(fullkit.InputError, match="column p1: must be a number"):
        fullkit.fit_demand(wide({"A": [1, "x", 3]}))


def test_patterns_and_flags():
    rng, time = np.random.default_rng(0), np.arange(48)
    steady, rare, wild = rng.poisson(100, 48), time % 4 == 1, rng.permutation(np.tile([1, 2, 3, 90], 12))
    rows = {"smooth": steady, "erratic": wild, "intermittent": 5 * rng.permutation(rare)}
    rows |= {"lumpy": wild * rng.permutation(rare), "none": 0 * time, "single": 7 * (time == 20)}
    rows |= {"new": steady * (time >= 36), "dead": steady * (time < 24), "trend": steady + 3 * time}
    rows |= {"seasonal": steady + 150 * (time % 12 > 9)}
    items = fullkit.fit_demand(wide(rows)).items
    assert [items[name].pattern for name in list(rows)[:5]] == list(rows)[:5]
    assert {name: item.flags for name, item in items.items() if item.flags} == {
        n: [n] for n in list(rows)[6:]
    }
    assert (items["new"].periods, items["new"].mean) == (12, pytest.approx(steady[36:].mean()))
    assert items["dead"].mean == items["none"].mean == items["none"].sd == 0 < items["single"].mean
    assert items["trend"].mean > items["trend"].history_mean


def test_a_long_steady_history_gives_its_own_moments():
    demand = np.random.default_rng(1).gamma(4, 25, (40, 300))
    items = fullkit.fit_demand(
        wide(dict(zip(map("i{}".format, range(40)), demand, strict=True)))
    ).items.values()
    assert np.mean([item.mean for item in items]) == pytest.approx(100, rel=0.02)
    assert np.mean([item.sd for item in items]) == pytest.approx(50, rel=0.05)
    assert not any(item.flags for item in items)


def served(demand, split, stock, cover):
    """The share of units served at once after `split`, and the units on hand."""
    outstanding = pd.DataFrame(demand.T).rolling(cover).sum().to_numpy().T[:, split:]
    short = np.minimum(demand[:, split:], np.maximum(outstanding - stock[:, None], 0)).sum()
    return 1 - short / demand[:, split:].sum(), np.maximum(stock[:, None] - outstanding, 0).sum()


def planned(history, target):
    """Base stocks from the product itself, for a lead time of three periods."""
    stages = [
        {"name": name, "lead_time": 3, "holding_cost": 1, "fill_rate": target} for name in history.index
    ]
    result = fullkit.solve(fullkit.Network(stages=stages, demand_history=history), check=False)
    return result, np.array([result.policy["base_stock"][name] for name in history.index])


def test_the_promise_holds_where_levels_drift_and_histories_are_short():
    rng = np.random.default_rng(2)
    level = rng.lognormal(0, 0.7, (300, 1)) * np.exp(rng.normal(0, 0.08, (300, 36)).cumsum(axis=1))
    demand = stats.nbinom.rvs(level / 4, 0.2, random_state=rng)
    demand = demand[demand[:, :24].any(axis=1)]
    result, stock = planned(wide({f"i{k}": row[:24] for k, row in enumerate(demand)}), 0.95)
    assert 0.93 <= served(demand, 24, stock, 3)[0] <= 0.985
    assert result.details["demand_fit"]["variance_factor"] >= 1


@pytest.mark.parametrize("name", ["manufacturing", "hospital"])
def test_the_promise_holds_on_real_demand(shared_data, name):
    frame = pd.read_csv(shared_data / "demand" / f"{name}.csv", index_col=0).rename(index=str)
    split = round(2 * frame.shape[1] / 3)
    frame = frame[frame.iloc[:, :split].any(axis=1)]
    _, stock = planned(frame.iloc[:, :split], 0.95)
    assert served(frame.to_numpy(float), split, stock, 3)[0] >= 0.93


def test_a_network_takes_its_demand_in_its_own_time_unit(folder):
    rows = {"0042": [700, 770, 630, 700], "other": [1, 1, 1, 1]}
    wide(rows, pd.date_range("2024-01-01", periods=4, freq="7D").strftime("%F").tolist()).to_csv("sales.csv")
    stage = {"lead_time": 21, "holding_cost": 1, "fill_rate": 0.9}
    stages = [
        {"name": "42", **stage},
        {"name": "own", "demand_rate": 2, **stage},
        {"name": "unsold", **stage},
    ]
    (folder / "plant.json").write_text(
        json.dumps({"kind": "network", "time_unit": "day", "demand_history": "sales.csv", "stages": stages})
    )
    problem, weekly = (
        fullkit.load("plant.json"),
        fullkit.fit_demand(wide({"0042": rows["0042"]})).items["0042"],
    )
    fitted, own, unsold = problem.stages
    assert (fitted.demand_mean, fitted.demand_sd) == pytest.approx((100, weekly.sd / 7**0.5))
    assert (own.demand_rate, own.demand_mean, unsold.demand_mean) == (2, None, 0)
    assert all(any(word in warning for warning in problem.warnings) for word in ("unsold", "other"))


def test_the_command_prints_and_saves(folder, capsys):
    pd.DataFrame({"What": "A", "When": ["2024-01-01", "2024-01-03"], "N": [3, 6]}).to_csv(
        "s.csv", index=False
    )
    options = "--item What --date When --quantity N --json --out d.csv --report d.html"
    with pytest.raises(SystemExit, match="0"):
        main(["fit-demand", "s.csv", *options.split()])
    assert json.loads(capsys.readouterr().out)["items"]["A"]["mean"] == 3
    assert pd.read_csv("d.csv")["demand_mean"].tolist() == [3] and "<svg" in (folder / "d.html").read_text()
