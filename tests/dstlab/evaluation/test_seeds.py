"""The test that counts both seeds and hours, on errors whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dstlab.evaluation.seeds import SeededErrors, TrialDifference, seeded_test, with_holm

TIMES = pd.date_range("2001", periods=400, freq="2D", tz="UTC")


def errors(by_seed, folds=0, **options):
    by_seed = np.array(by_seed, float)
    folds = np.broadcast_to(folds, by_seed.shape[1])
    return SeededErrors("x", by_seed.mean(axis=0), by_seed, folds, **options)


def test_if_only_seeds_matter_it_is_welchs_test():
    ours, theirs = [8.0, 8.3, 8.1], [8.4, 8.9, 8.5, 8.6]
    result = seeded_test(TIMES, *(errors(np.outer(each, np.ones(400))) for each in (ours, theirs)))
    welch = stats.ttest_ind(ours, theirs, equal_var=False)
    assert result.p_value == pytest.approx(welch.pvalue)
    assert result.interval == pytest.approx(tuple(welch.confidence_interval()))


def test_one_seed_gives_no_p_value_unless_the_model_is_deterministic():
    ours, theirs = np.random.default_rng(0).normal(0, [[[1]], [[2]]], (2, 1, 400))
    assert seeded_test(TIMES, errors(ours), errors(theirs, is_random=False)).p_value is None
    fixed = seeded_test(TIMES, errors(ours, is_random=False), errors(theirs, is_random=False))
    assert (fixed.p_value < 0.001, fixed.seed_error) == (True, 0)
    assert fixed.interval[0] < -1 < fixed.interval[1]


def test_a_model_cannot_be_told_from_itself():
    same = errors(np.random.default_rng(0).normal(size=(1, 400)), is_random=False)
    assert seeded_test(TIMES, same, same).p_value == 1


def test_hours_that_several_folds_score_count_once():
    pair = np.random.default_rng(0).normal(size=(2, 1, 400))
    once, thrice = (
        seeded_test(
            TIMES.append([TIMES] * (n - 1)), *(errors(np.tile(e, n), is_random=False) for e in pair)
        )
        for n in (1, 3)
    )
    assert thrice.hours_error == pytest.approx(once.hours_error)


def test_models_that_differ_only_in_their_seeds_are_seldom_called_different():
    random, folds = np.random.default_rng(0), np.arange(400) // 200

    def draw(shared, size):
        quality = random.normal(size, 0.05, (3, 2))[:, folds]  # of each seed on each fold
        return errors(quality * shared + random.normal(0, 0.05, (3, 400)), folds)

    def rate(size):
        pairs = ((draw(e, 1), draw(e, size)) for e in random.normal(size=(100, 400)))
        return np.mean([seeded_test(TIMES, *pair).p_value < 0.05 for pair in pairs])

    assert rate(1) <= 0.08
    assert rate(1.15) > 0.9


def test_holms_correction():
    tests = [TrialDifference("a", "b", 0, None, p) for p in (0.04, None, 0.01, 0.03, 0.9)]
    adjusted = [test.p_adjusted for test in with_holm(tests)]
    assert adjusted == pytest.approx([0.09, None, 0.04, 0.09, 0.9])
    assert [test.p_adjusted for test in with_holm(tests[2:], 6)] == pytest.approx([0.06, 0.15, 1])
