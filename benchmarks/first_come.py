"""The first-come default beside the same search on a history 8 times as long. Times are CPU seconds."""

import time
from dataclasses import replace
from unittest import mock

import numpy as np
from made_up_kits import kit, parts

import fullkit
from fullkit.models.make_to_stock import sample_formulation

USUAL = sample_formulation.PARAMS
LONG_RUN = replace(USUAL, draws=8 * USUAL.draws, most_numbers=3 * USUAL.most_numbers, most_on_order=300)


def true_cost(problem, policy):
    return np.mean([fullkit.evaluate(problem, policy, seed=seed, check=False).cost for seed in (101, 102)])


def cases():
    hp = fullkit.load("hp-fcfs")
    yield "HP", hp
    yield "HP, 0.03 a day", hp.replace(demand_rate=0.03)
    yield "HP, 1,000 a day", hp.replace(demand_rate=1000)
    yield "5 histories", kit("make-to-stock", parts(5, 30), assembly="fcfs")
    yield "5 gammas, backorders 200 × holding", kit("make-to-stock", parts(5), 200, assembly="fcfs")
    yield "60 gammas", kit("make-to-stock", parts(60), assembly="fcfs", demand_rate=3)


if __name__ == "__main__":
    print("| kit | base stock | true cost | long run | above it | seconds |\n|---|---|---|---|---|---|")
    for label, problem in cases():
        started = time.process_time()
        policy = fullkit.solve(problem, check=False).policy
        seconds = time.process_time() - started
        with mock.patch.object(sample_formulation, "PARAMS", LONG_RUN):
            patient = fullkit.solve(problem, seed=1, check=False).policy
        cost, best = true_cost(problem, policy), true_cost(problem, patient)
        cells = f"{policy['base_stock']:,} | {cost:.5g} | {best:.5g} | {cost / best - 1:+.2%} | {seconds:.0f}"
        print(f"| {label} | {cells} |", flush=True)
