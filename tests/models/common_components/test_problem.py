"""What an instance may say, and the errors and warnings when it says something else."""

import pickle

import pytest
from common_cases import discrete, gamma, instance, normal, shared_part

import fullkit

DEMAND = gamma(100, 20)


def changed(**changes):
    return {**shared_part(DEMAND, DEMAND), **changes}


def with_rows(key, *rows):
    return changed(**{key: [*changed()[key], *rows]})


def three_products(correlation):
    return instance({"A": 1}, dict.fromkeys("XYZ", (DEMAND, {"A": 1})), correlation=correlation)


def pairs(*rows):
    return [dict(zip(("product", "other", "correlation"), row, strict=True)) for row in rows]


def by_period(*rows):
    return changed(
        products=[{"name": name, "period": period, "demand": demand} for name, period, demand in rows]
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            with_rows("bom", {"product": "XX", "component": "A"}),
            r"bom row 5.*not among the products.*mean 'X'",
        ),
        (with_rows("bom", {"product": "X", "component": "D"}), r"bom row 5.*not among the components.*'D'"),
        (with_rows("bom", {"product": "X", "component": "B", "quantity": -1}), r"bom row 5, field quantity"),
        (with_rows("products", {"name": "Z", "demand": 5}), r"products row 3 \(Z\): has no parts"),
        (with_rows("products", {"name": "X", "demand": 5}), "earlier row has the same name"),
        (with_rows("components", {"name": "A", "price": 5}), "earlier row has the same name"),
        (changed(service_level=1), "service_level: no stock gives a level of 1.*X and Y is unbounded"),
        (changed(service_level=95), "For 95% write 0.95"),
        (changed(service_level=0), "above 0"),
        (shared_part([5, 5, 5], DEMAND, level=[0.9, 0.9]), "service_level: has a list of 2.*3 periods"),
        (shared_part(-5, DEMAND), "mean of 0 or more"),
        (by_period(("X", 1, 5), ("X", 2, 5), ("Y", 2, 5)), r"\(Y\).*has no row for period 1"),
        (by_period(("X", 1, 5), ("X", 1, 5), ("Y", 1, 5)), "same name and period"),
        (three_products(-0.6), "not positive semi-definite.*-0.5 or more"),
        (three_products(pairs(("X", "Y", 0.9), ("Y", "Z", 0.9))), "not positive semi-definite.*Y, X and Z"),
        (three_products(pairs(("X", "W", 0.5))), "correlation row 1.*not among the products"),
        (three_products(pairs(("X", "Y", 0.5), ("Y", "X", 0.4))), "correlation row 2.*earlier row has 0.5"),
        (three_products(30), "between -1 and 1"),
    ],
)
def test_bad_input_names_its_place_and_remedy(fields, message):
    with pytest.raises(fullkit.InputError, match=message):
        fullkit.from_dict(fields)


def test_repeated_lines_add_up_with_a_warning():
    problem = fullkit.from_dict(with_rows("bom", {"product": "X", "component": "A", "quantity": 2}))
    assert problem.graph.edges["A", "X"]["quantity"] == 3
    assert problem.warnings == ["The bill repeats the lines for A in X: their quantities were added up."]


def test_a_wide_normal_demand_gets_a_warning():
    (warning,) = fullkit.from_dict(shared_part(normal(10, 10), DEMAND)).warnings
    assert "demand for X is negative" in warning


def test_a_row_for_each_period_means_the_same_as_a_list():
    rows = fullkit.from_dict(by_period(("Y", 2, 8), ("X", 1, 5), ("X", 2, 6), ("Y", 1, 7)))
    assert rows.forecast.products == ["Y", "X"]
    assert rows.forecast.mean.tolist() == [[7, 5], [8, 6]]


def test_a_product_may_have_the_name_of_its_part():
    problem = fullkit.from_dict(instance({"Pump": 2}, {"Pump": (5, {"Pump": 3})}))
    assert fullkit.solve(problem).policy == {"cumulative_order": {"Pump": [15]}}


def test_parts_in_proportion_form_one_group():
    products = {"X": (DEMAND, {"A": 1, "B": 3, "C": 1}), "Y": (DEMAND, {"A": 0.1, "B": 0.3, "C": 1})}
    bill = fullkit.from_dict(instance(dict.fromkeys("ABC", 1), products)).bill
    assert (bill.group.tolist(), bill.ratio.tolist()) == ([0, 0, 1], [1, 3, 1])


def test_an_instance_survives_a_dictionary_and_a_pickle():
    fields = shared_part([DEMAND, discrete({1: 0.5, 2: 0.5})], 4, correlation=pairs(("X", "Y", 0.2)))
    problem = fullkit.from_dict(fields)
    assert fullkit.from_dict(problem.to_dict()).to_dict() == problem.to_dict()
    assert pickle.loads(pickle.dumps(problem)).to_dict() == problem.to_dict()


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ({"A": [2, 1], "B": [1, 1], "C": [1, 1]}, "A: falls in period 2"),
        ({"A": [2], "B": [1, 1], "C": [1, 1]}, "one number for each period"),
        ({"A": [-2, 1], "B": [1, 1], "C": [1, 1]}, "0 or more"),
        ({"A": [1, 1], "B": [1, 1]}, "C: is missing"),
    ],
)
def test_a_bad_policy_is_refused(orders, message):
    with pytest.raises(fullkit.InputError, match=message):
        fullkit.evaluate(fullkit.from_dict(shared_part([5, 5], 5)), {"cumulative_order": orders})
