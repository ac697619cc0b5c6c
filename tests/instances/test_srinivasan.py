from collections import Counter

import numpy as np
import pytest

import fullkit
from fullkit.instances.srinivasan import EXPERIMENTS, generate


def test_the_shipped_base_case_is_the_generators():
    assert fullkit.load("common-50x50").to_dict() == fullkit.from_dict(generate()).to_dict()


def test_a_product_has_1_to_15_parts_and_8_on_average():
    counts = list(Counter(line["product"] for line in generate(products=2000)["bom"]).values())
    assert (min(counts), max(counts), np.mean(counts)) == (1, 15, pytest.approx(8, abs=0.3))


@pytest.mark.parametrize("number", [2, 3, 4])
def test_the_experiments_keep_the_demand_for_a_part_the_same(number):
    for arguments in EXPERIMENTS[number][1].values():
        bills = [fullkit.from_dict(generate(**arguments, seed=seed)).bill for seed in range(3)]
        assert np.mean([bill.for_parts(bill.mean_demand) for bill in bills]) == pytest.approx(8000, rel=0.15)
