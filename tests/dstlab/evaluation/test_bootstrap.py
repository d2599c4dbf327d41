import numpy as np
import pandas as pd
from scipy.signal import lfilter

from dstlab.evaluation.bootstrap import intervals, paired_test

TIMES = pd.date_range("2001", periods=3 * 8760, freq="h", tz="UTC")
DAYS = pd.date_range("2001", periods=5 * 365, freq="D", tz="UTC")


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
    assert (np.mean(held, axis=0) > 0.9).all()  # intervals for independent hours would hold 0.15


def test_the_paired_test_seldom_tells_equal_models_apart():
    year = slice(8760)
    pairs = ({"a": red_noise(s)[year], "b": red_noise(s + 1000)[year]} for s in range(300))
    assert np.mean([paired_test(TIMES[year], pair).p_value < 0.05 for pair in pairs]) < 0.08


def test_the_paired_test_sees_a_gain_far_smaller_than_either_interval():
    test = paired_test(TIMES, {"a": red_noise(0), "b": 1.01 * red_noise(0)})
    assert test.p_value < 0.01
    assert test.interval[0] < test.rmse_difference < test.interval[1] < 0


def drifting(random, days=150):
    """Five years of days. A third of the unit variance lasts for months, as in real errors."""
    kicks, kept = random.standard_normal((2, len(DAYS))), np.exp(-1 / days)
    kicks[0, 1:] *= np.sqrt(1 - kept**2)
    return (lfilter([1], [1, -kept], kicks[0]) + 2**0.5 * kicks[1]) / 3**0.5


def test_under_drift_equal_models_are_seldom_told_apart():
    random = np.random.default_rng(0)
    tests = [paired_test(DAYS, {"a": drifting(random), "b": drifting(random)}) for _ in range(200)]
    assert 0.01 < np.mean([test.p_value < 0.05 for test in tests]) < 0.08  # blocks alone give 0.35
    assert np.mean([test.interval[0] < 0 < test.interval[1] for test in tests]) > 0.92


def test_under_drift_intervals_hold_the_truth_and_are_not_idly_wide():
    random, held, widths = np.random.default_rng(0), [], []
    for _ in range(100):
        found = intervals(
            DAYS, observed := random.standard_normal(len(DAYS)), observed + drifting(random)
        )
        held.append(
            [
                found[name][0] < value < found[name][1]
                for name, value in {"rmse": 1, "bias": 0}.items()
            ]
        )
        widths.append(np.ptp(found["bias"]))
    assert (np.mean(held, axis=0) > 0.9).all()
    assert np.median(widths) < 1.5 * 2 * 1.96 * np.sqrt(2 * 150 / len(DAYS) / 3)  # the true one's


def test_beneath_a_drift_that_both_share_a_real_gain_is_seen():
    random, seen = np.random.default_rng(0), []
    for _ in range(50):
        shared, ours, theirs = drifting(random), *random.standard_normal((2, len(DAYS)))
        seen.append(
            paired_test(DAYS, {"a": shared + 0.3 * ours, "b": shared + 0.5 * theirs}).p_value < 0.05
        )
    assert np.mean(seen) > 0.9


def test_a_short_period_gets_no_error_bars():
    errors = red_noise(0)[:1000]
    assert intervals(TIMES[:1000], errors, 2 * errors) == {}
    assert paired_test(TIMES[:1000], {"a": errors, "b": 2 * errors}).p_value is None
