"""The fitted distributions, against known parameters and against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fullkit
from fullkit.fitting.families import FAMILIES
from fullkit.fitting.orders import Orders

END = pd.Timestamp("2026-12-31")
TRUTHS = {
    "gamma": stats.gamma(6, scale=7),
    "lognormal": stats.lognorm(0.55, scale=35),
    "weibull": stats.weibull_min(4, scale=45),
    "gumbel": stats.gumbel_r(36, 9),
}


def history(days, ages=10_000, item="A"):
    days = np.round(days)
    ordered = END - pd.to_timedelta(np.broadcast_to(ages, days.shape), "D")
    received = (ordered + pd.to_timedelta(days, "D")).where(days <= ages)
    return pd.DataFrame({"item": item, "ordered": ordered, "received": received})


def fit(orders, as_of=END, **options):
    return fullkit.fit(orders, "item", "ordered", "received", as_of=as_of, **options)


@pytest.mark.parametrize("family", TRUTHS)
def test_known_parameters_are_recovered_with_30_percent_still_open(family):
    truth, rng, size = TRUTHS[family], np.random.default_rng(0), 20_000
    orders = history(truth.rvs(size, rng), rng.integers(truth.mean() / 0.3, size=size))
    item = fit(orders).items["A"]
    assert item.open / size == pytest.approx(0.3, abs=0.015)
    assert item.lead_time.family == family
    assert item.lead_time.mean == pytest.approx(truth.mean(), rel=0.015)
    assert item.lead_time.sd == pytest.approx(truth.std(), rel=0.04)
    assert truth.cdf([item.p90, item.p95]) == pytest.approx([0.9, 0.95], abs=0.008)
    assert truth.cdf(fit(orders, as_of=None).items["A"].p90) < 0.89  # the price of dropping open orders


def test_open_orders_give_nearly_scipys_maximum_likelihood():
    rng = np.random.default_rng(1)
    item = fit(history(TRUTHS["gamma"].rvs(2_000, rng), rng.integers(100, size=2_000)), dist="gamma").items[
        "A"
    ]
    best = stats.gamma(
        *stats.gamma.fit(stats.CensoredData(item.durations, right=item.open_ages + 0.5), floc=0)
    )
    assert (item.lead_time.mean, item.p95) == pytest.approx((best.mean(), best.ppf(0.95)), rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("sd", "age"), [(2, 10), (2, 46), (15, 50), (15, 150), (60, 0.5), (60, 300)])
def test_what_an_open_order_is_expected_to_take_matches_quadrature(family, sd, age):
    exact = fullkit.distribution({"dist": family, "mean": 40, "sd": sd})
    chance = exact.sf(age)
    first, second = (
        integrate.quad(lambda u, k=k: exact.isf(chance * u) ** k, 0, 1, epsrel=1e-7)[0] for k in (1, 2)
    )
    many = FAMILIES[family](np.array([40.0]), np.array([float(sd)]))
    mean, variance = many.given_beyond(np.array([float(age)]))
    assert (mean[0], variance[0]) == pytest.approx((first, second - first**2), rel=1e-3)
    assert many.isf(0.05)[0] == pytest.approx(exact.isf(0.05), rel=1e-6)


def test_the_survival_curve_is_kaplan_and_meiers():
    rng = np.random.default_rng(2)
    item, time, is_open = (
        rng.integers(5, size=200),
        rng.integers(12, size=200).astype(float),
        rng.random(200) < 0.4,
    )
    orders, points = Orders(item, time, is_open, np.arange(200)), np.arange(-1, 13, 0.5)
    for k in range(5):
        data = stats.CensoredData.right_censored(time[item == k], is_open[item == k])
        assert orders.later_than(k, points)[0] == pytest.approx(stats.ecdf(data).sf.evaluate(points))


def two_humps(rng, size):
    return np.round(np.where(rng.random(size) < 0.8, rng.normal(10, 1, size), rng.normal(60, 3, size)))


def test_a_history_that_no_family_fits_is_kept_as_it_is():
    days = two_humps(np.random.default_rng(3), 300)
    item = fit(history(days)).items["A"]
    assert item.lead_time.to_spec() == {"dist": "empirical", "samples": sorted(days)}
    assert min(item.tail_errors.values()) > 1.5


def test_an_empirical_lead_time_counts_open_orders():
    rng = np.random.default_rng(4)
    item = fit(history(two_humps(rng, 10_000), rng.integers(100, size=10_000))).items["A"]
    assert len(item.lead_time.spec["samples"]) == 1_000
    assert (item.durations > 30).mean() < 0.12
    assert item.lead_time.sf(30) == pytest.approx(0.2, abs=0.015)


def test_items_with_few_orders_borrow_spread_and_are_flagged():
    rng = np.random.default_rng(5)
    busy = [history(rng.gamma(16, mean / 16, 400), item=f"busy {mean}") for mean in (20, 50, 90)]
    fitted = fit(
        pd.concat([*busy, history(np.array([100]), item="one"), history(np.full(3, 40), item="three")])
    )
    assert [name for name, item in fitted.items.items() if item.borrowed] == ["one", "three"]
    assert fitted.items["one"].lead_time.sd == pytest.approx(0.25 * 100 * 2**0.5, rel=0.1)
    assert (fitted.items["three"].sd, fitted.items["three"].lead_time.mean) == (0, 40)
    assert fitted.items["three"].lead_time.sd == pytest.approx(0.25 * 40 * (4 / 6 * 4 / 3) ** 0.5, rel=0.1)
    assert "one and three: the spread is borrowed" in fitted.warnings[0]


def test_a_lone_order_says_that_it_shows_no_spread():
    fitted = fit(history(np.array([12])))
    assert fitted.items["A"].lead_time.is_constant
    assert "the true sd may be much larger" in fitted.warnings[0]


@pytest.mark.parametrize("days", [0, 14])
@pytest.mark.parametrize("dist", [None, "weibull", "empirical"])
def test_orders_that_always_take_the_same_time_are_a_constant(days, dist):
    lead_time = fit(history(np.full(60, days)), dist=dist).items["A"].lead_time
    assert (lead_time.mean, lead_time.sd) == (days, 0)


@pytest.mark.parametrize("size", [20, 200])
def test_a_tail_that_nobody_has_seen_is_bounded_and_called_a_guess(size):
    days = np.where(np.arange(size) % 2, 10_000, np.arange(size) % 5)
    fitted = fit(history(days, ages=30))
    assert 30 < fitted.items["A"].p90 < 120
    assert fitted.items["A"].late_share is None
    assert "upper tail is a guess" in " ".join(fitted.warnings)


def test_an_items_fit_does_not_depend_on_row_order_or_on_other_items():
    rng = np.random.default_rng(6)
    mine, other = (history(rng.gamma(4, 8, 80), rng.integers(150, size=80), name) for name in "AB")
    together = fit(pd.concat([other, mine]).sample(frac=1, random_state=0))
    assert together.items["A"].to_dict() == fit(mine).items["A"].to_dict()
