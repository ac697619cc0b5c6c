"""`allocate` against hand calculation, enumeration and the paper's constraints."""

import itertools

import numpy as np
import pandas as pd
import pytest
from command_line import run
from common_cases import instance, shared_part, usage_of

import fullkit
from fullkit.instances.srinivasan import generate


def allocate(fields, orders, demand, **settings):
    return fullkit.allocate(fullkit.from_dict(fields), {"cumulative_order": orders}, demand, **settings)


def test_what_is_left_after_the_fractions_goes_to_the_dearer_product():
    done = allocate(shared_part(9, 9, fraction=0.5), {"A": [12], "B": [12], "C": [14]}, {"X": 10, "Y": 10})
    assert (done.build, done.short) == ({"X": [5], "Y": [9]}, {"X": [5], "Y": [1]})
    assert (done.status, done.coverage, done.binding) == ("optimal", [1], [["C"]])
    assert (done.cost, done.missing) == (7 * 10 + 3 * 20, {"A": [0], "B": [0], "C": [6]})


def test_a_shortage_is_shared_and_the_backlog_comes_first_in_the_next_period():
    fields = shared_part([9, 9], 9, on_hand={"C": 5})
    done = allocate(fields, {"A": [50, 50], "B": [50, 50], "C": [10, 40]}, {"X": [10, 3], "Y": [20, 0]})
    assert (done.coverage, done.binding) == ([0.5, 1], [["C"], []])
    assert done.build == {"X": [5, 8], "Y": [10, 10]}
    assert done.left_over["C"] == [0, 12]
    assert "cover only 50.0%" in str(done)


def test_a_product_of_free_parts_is_still_built():
    done = allocate(instance({"A": 0}, {"X": (9, {"A": 1})}, fraction=0.1), {"A": [8]}, {"X": 10})
    assert done.build == {"X": [8]}


@pytest.mark.parametrize("seed", range(8))
def test_whole_units_match_enumeration_and_real_ones_keep_the_constraints(seed):
    rng = np.random.default_rng(seed)
    fields = generate(3, 4, 2, seed=seed, fraction=0.6)
    for line in fields["bom"]:
        line["quantity"] = int(rng.integers(1, 4))
    usage, price = usage_of(fields), np.array([part["price"] for part in fields["components"]])
    demand = rng.integers(3, 12, 3)
    stock = np.round(usage @ demand * rng.uniform(0.4, 1, 4))
    share = min(1, *(held / need for held, need in zip(stock, usage @ (0.6 * demand), strict=True) if need))
    least = np.floor(share * 0.6 * demand + 1e-9).astype(int)
    builds = map(np.array, itertools.product(*map(range, least, demand + 1)))
    best = min(price @ (stock - usage @ build) for build in builds if np.all(usage @ build <= stock))
    given = (
        fields,
        {f"C{i}": [n] for i, n in enumerate(stock, 1)},
        {f"P{j}": n for j, n in enumerate(demand, 1)},
    )
    whole, real = allocate(*given, whole_units=True), allocate(*given)
    assert whole.cost == pytest.approx(best)
    assert whole.coverage == real.coverage == pytest.approx([share])
    built = np.ravel(list(real.build.values()))
    assert np.all(built >= share * 0.6 * demand - 1e-9)
    assert np.all(built <= demand)
    assert np.all(usage @ built <= stock + 1e-9)


@pytest.fixture
def small(tmp_path):
    plan = tmp_path / "plan.csv"
    fullkit.solve(fullkit.load("common-small"), "obc", check=False).save(plan)

    def command(table, *more):
        (tmp_path / "sold.csv").write_text(table)
        return run("allocate", "common-small", "--policy", plan, "--demand", tmp_path / "sold.csv", *more)

    return command


def test_the_command_adds_up_rows_and_says_what_it_assumed(small, tmp_path):
    table = "product,period,demand\nDesktop,1,300\nServer,1,50\nDesktop,1,20\n"
    ran = small(table, "--json", "--out", tmp_path / "build.csv", "--report", tmp_path / "page.html")
    assert ran.json["build"] == {"Desktop": [320], "Workstation": [0], "Server": [50]}
    assert "Workstation in period 1, so it counts as 0" in ran.err
    assert "Desktop in period 1 is on several rows" in ran.err
    assert pd.read_csv(tmp_path / "build.csv")["build"].tolist() == [320, 0, 50]
    assert "all demand is met" in (tmp_path / "page.html").read_text("utf-8")
    assert small(table, "--out", tmp_path / "sold.csv").status == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "Desktp,1,5",
            "row 2, column product: is not in the instance, found 'Desktp'. Did you mean 'Desktop'?",
        ),
        ("Desktop,3,5", "row 2, column period: is outside the plan"),
        ("Desktop,1,-5", "row 2, column demand: must be 0 or more"),
        ("Desktop,1,many", "row 2, column demand"),
        ("Desktop,2,5", "has no demand for period 1"),
    ],
)
def test_bad_demand_is_refused_with_its_place(small, rows, message):
    ran = small(f"product,period,demand\n{rows}\n")
    assert ran.status == 2
    assert message in " ".join(ran.err.split())


def test_another_kind_is_refused():
    with pytest.raises(fullkit.InputError, match="needs a common-components instance"):
        fullkit.allocate(fullkit.load("two-parts"), {}, {})
