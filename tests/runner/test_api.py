"""The forms that the Python functions take, and what they say to the wrong ones."""

import json
import pickle

import pandas as pd
import pytest
from scipy import stats
from solved import solved

import fullkit
from fullkit.instances import song


def test_evaluate_takes_a_plan_in_any_form(folder):
    result = solved("order-timing")
    result.save("plan.xlsx")
    problem = fullkit.load("two-parts")
    for plan in (result, result.policy, result.to_dict(), result.to_frame(), folder / "plan.xlsx"):
        assert fullkit.evaluate(problem, plan, check=False).cost == pytest.approx(result.cost, rel=1e-12)


def test_a_result_survives_pickling():
    result = solved("order-timing")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.usefixtures("jobs_in_this_process")
def test_a_sweep_over_scipy_distributions_can_be_saved(folder):
    vary = {"components.Part 1.lead_time": [stats.halfnorm(), {"mean": 3, "sd": 1}]}
    fullkit.sweep(fullkit.load("two-parts"), vary, workers=1, check=False).save("runs.json")
    described, spec = (run["varied"].popitem()[1] for run in json.loads((folder / "runs.json").read_text()))
    assert "mean=0.797885" in described
    assert spec == {"mean": 3, "sd": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: fullkit.solve("two-parts"), "fullkit.load"),
        (lambda _: fullkit.solve_many([]), "nothing to solve"),
        (lambda problem: fullkit.solve_many([problem.to_dict()]), "not a fullkit problem"),
        (lambda problem: fullkit.sweep(problem, {"backlog_cost": [1]}, sead=1), "Did you mean 'seed'"),
        (lambda problem: fullkit.sweep(problem, {"backlog_cost": range(10**9)}), "limit of 20,000"),
        (lambda problem: fullkit.evaluate(problem, [1, 2]), "not a policy"),
    ],
)
def test_a_wrong_argument_raises_input_error(call, message):
    with pytest.raises(fullkit.InputError, match=message):
        call(fullkit.load("two-parts"))


def test_every_way_to_a_problem_gives_the_public_class():
    generated, loaded = next(song.study()), fullkit.load("contract-order")
    for problem in (generated, loaded, pickle.loads(pickle.dumps(loaded)), loaded.replace(price=950)):
        assert type(problem) is fullkit.ContractAssembly
    table = pd.DataFrame({"name": ["Bolt"], "holding_cost": [1], "lead_time": [3]})
    assert generated.replace(components=table).names == ["Bolt"]
