import numpy as np
import pandas as pd
from scipy.signal import lfilter

from dstlab.evaluation.bootstrap import intervals, paired_test

TIMES = pd.date_range("2001", periods=3 * 8760, freq="h", tz="UTC")


def red_noise(seed):
    """Of unit variance, and correlated over four days."""
    kicks = np.random.default_rng(seed).standard_normal(len(TIMES))
    return lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], kicks)


def test_intervals_hold_the_truth_although_errors_are_autocorrelated():
    truth = {
        "rmse": 1,
        "bias": 0,
        "mae": np.sqrt(2 / np.pi),
        "corr": 2 / 5**0.5,
        "efficiency": 0.75,
    }
    held = []
    for seed in range(60):
        observed = 2 * red_noise(seed + 1000)
        found = intervals(TIMES, observed, observed + red_noise(seed))
        held.append([found[name][0] < value < found[name][1] for name, value in truth.items()])
    assert (np.mean(held, axis=0) > 0.8).all()  # intervals for independent hours would hold 0.15
    assert np.mean(held) < 0.99


def test_the_paired_test_seldom_tells_equal_models_apart():
    year = slice(8760)
    pairs = ({"a": red_noise(s)[year], "b": red_noise(s + 1000)[year]} for s in range(300))
    assert 0.02 < np.mean([paired_test(TIMES[year], pair).p_value < 0.05 for pair in pairs]) < 0.08


def test_the_paired_test_sees_a_gain_far_smaller_than_either_interval():
    test = paired_test(TIMES, {"a": red_noise(0), "b": 1.01 * red_noise(0)})
    assert test.p_value < 0.01
    assert test.interval[0] < test.rmse_difference < test.interval[1] < 0


def test_a_short_period_gets_no_error_bars():
    errors = red_noise(0)[:1000]
    assert intervals(TIMES[:1000], errors, 2 * errors) == {}
    assert paired_test(TIMES[:1000], {"a": errors, "b": 2 * errors}).p_value is None
