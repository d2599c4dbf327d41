from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dstlab
from dstlab.data.table.targets import DST, target_named
from dstlab.evaluation.assessment import Predicted, compare
from dstlab.evaluation.levels import error_by_bin, skill
from dstlab.evaluation.probabilistic import reliability, storm_odds
from dstlab.evaluation.scores import Basis, score
from dstlab.evaluation.storms import find_storms
from dstlab.model.distribution import Distribution


def test_scores_of_a_worked_example():
    result = score([0, -100, -300, -200], [10, -110, -260, -200])
    assert (result.rmse, result.mae, result.bias) == pytest.approx((450**0.5, 15, 10))
    assert result.efficiency == pytest.approx(1 - 450 / 12_500)
    assert result.corr == pytest.approx(45_000 / (50_000 * 41_400) ** 0.5)
    assert (result.hours, result.severe_hours, result.severe_rmse) == (4, 1, 40)


def test_what_the_hours_do_not_define_is_none():
    assert (score([], []).rmse, score([], []).hours) == (None, 0)
    constant = score([1, 1], [1, 2])
    assert (constant.corr, constant.efficiency, constant.severe_rmse) == (None, None, None)


def test_bins_keep_their_empty_neighbours():
    bins = error_by_bin(np.array([-120.0, -101, -50, -1]), np.array([-90.0, -141, -50, -1]), 50)
    assert [(b.low, b.high, b.hours) for b in bins] == [
        (-150, -100, 2),
        (-100, -50, 0),
        (-50, 0, 2),
    ]
    assert (bins[0].rmse, bins[0].bias) == pytest.approx((1250**0.5, -5))
    assert bins[0].percent == pytest.approx(100 * 1250**0.5 / 125)
    assert bins[1].rmse is None


def test_skill_of_finleys_tornado_forecasts():
    counts = [28, 72, 23, 2680]
    result = skill(
        np.repeat([-60.0, 0, -60, 0], counts), np.repeat([-60.0, -60, 0, 0], counts), -50, "below"
    )
    assert (result.pod, result.pofd, result.far, result.heidke) == pytest.approx(
        (0.549, 0.026, 0.720, 0.355), abs=5e-4
    )
    assert skill(np.zeros(3), np.zeros(3), -50, "below").pod is None


def test_storms_are_found_merged_and_scored():
    hours = pd.DataFrame(
        {"observed": 0.0, "predicted": 0.0}, pd.date_range("2001", periods=500, freq="h")
    )
    hours.iloc[[50, 70, 200, 400], 0] = [
        -60,
        -90,
        -45,
        -150,
    ]  # a double storm, too small a one, a deep one
    hours.iloc[[70, 403], 1] = [-90, -100]
    deep, double = find_storms(hours, DST)
    assert (deep.observed_peak, deep.peak_error, deep.peak_delay_hours, deep.hours) == (
        -150,
        50,
        3,
        25,
    )
    assert deep.nmse == pytest.approx((150**2 + 100**2) / 25 / (150**2 / 25 - 6**2))
    assert (double.start, double.end, double.peak_error) == (hours.index[38], hours.index[82], 0)
    assert find_storms(hours[100:150], DST) == ()


def test_crps_is_the_integral_that_defines_it():
    x = np.linspace(-60, 60, 200_001)
    integral = np.trapezoid((norm.cdf(x, 2, 3) - (x >= 6)) ** 2, x)
    assert reliability(
        np.array([6.0]), Distribution(np.array([2.0]), np.array([3.0]))
    ).crps == pytest.approx(integral, rel=1e-3)


def test_a_true_sigma_is_reliable():
    random = np.random.default_rng(0)
    mean, std = random.uniform(-90, -10, 50_000), random.uniform(5, 20, 50_000)
    observed = random.normal(mean, std)
    for percent, share in reliability(observed, Distribution(mean, std)).coverage.items():
        assert share == pytest.approx(percent / 100, abs=0.01)
    for side in ("below", "above"):
        odds = storm_odds(observed, Distribution(mean, std), -50, Basis(replace(DST, side=side)))
        assert [o.observed for o in odds] == pytest.approx([o.stated for o in odds], abs=0.03)


def test_models_are_compared_on_the_hours_that_all_predict(wind):
    table = wind[:8760].ffill()
    table.loc[1000:1171, "v"] = np.nan  # AK2 needs it, and holds it for 72 of these hours
    result = dstlab.compare(["ak2", "edda"], table)
    assert [model.hours for model in result.models] == [8760 - 100 - 1] * 2
    (difference,) = result.differences
    assert difference.rmse_difference == pytest.approx(
        result.models[0].rmse - result.models[1].rmse
    )
    assert difference.interval[1] < 0  # the simulator's Dst is AK2's


def test_kps_storms_go_up_and_include_their_level():
    times, kp = pd.date_range("2001", periods=200, freq="h", tz="UTC"), target_named("kp")
    hours = pd.DataFrame({"observed": 1.0, "predicted": 1.0, "std": 0.5}, times)
    hours.iloc[[20, 80, 150], 0] = [5, 4, 8]  # a storm, an active hour, and a severe storm
    hours.iloc[[20, 152], 1] = [5.5, 6]
    (result,) = compare([Predicted("model", kp, {0: hours}, simulated=False)]).models

    assert (result.severe_hours, result.severe_rmse) == (1, 7)
    assert [(s.observed_peak, s.peak_error, s.peak_delay_hours) for s in result.storms] == [
        (8, -2, 2),
        (5, 0.5, 0),
    ]
    counts = [(s.threshold, s.hits, s.misses, s.false_alarms) for s in result.thresholds]
    assert counts == [(4, 1, 2, 1), (5, 1, 1, 1), (7, 0, 1, 0), (8, 0, 1, 0)]
    assert [group.hours for group in result.reliability.values()] == [200, 198, 2, 1]
    assert result.storm_odds[5][-1].stated == pytest.approx(norm.cdf(2))
    assert (result.bins[0].low, result.bins[0].high, kp.odds_column(5)) == (1, 2, "p_above_5")


@pytest.mark.parametrize(
    ("name", "severe_hours", "severe_rmse"),
    [("my_index", 0, None), ("bz_gsm", 0, None), ("dst_star", 2, 5), ("al", 1, 7)],
)
def test_severe_hours_go_by_the_targets_own_level_or_there_are_none(
    name, severe_hours, severe_rmse
):
    """Dst* is severe below -200 nT and AL below -1,150 nT. The other two have no levels."""
    times = pd.date_range("2001", periods=3, freq="h", tz="UTC")
    hours = pd.DataFrame({"observed": [0, -300, -1200], "predicted": [0, -301, -1207]}, times)
    entry = Predicted("model", target_named(name), {0: hours.assign(std=1.0)}, simulated=False)
    (result,) = compare([entry]).models
    assert (result.severe_hours, result.severe_rmse) == (severe_hours, severe_rmse)


def test_each_year_is_scored_as_it_would_be_alone(wind):
    result = dstlab.evaluate("ak2", wind, start="2002-07", by_year=True)
    assert list(result.by_period) == ["2002", "2003", "2004"]
    alone = dstlab.evaluate("ak2", wind, start=2003, end=2003)
    assert result.by_period["2003"].rmse == pytest.approx(alone.rmse)
    assert result.rmse == pytest.approx(dstlab.evaluate("ak2", wind, start="2002-07").rmse)
