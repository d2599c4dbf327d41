"""Scores by period."""

import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab.data.table.periods import MINUTE
from dstlab.data.table.steps import spans_of
from dstlab.evaluation.bootstrap import paired_test


def events(count, rows):
    first, *others = (
        pd.date_range("2003", periods=rows, freq="5min", tz="UTC") + pd.Timedelta(days=3 * k)
        for k in range(count)
    )
    return first.append(others)


def test_each_period_is_scored_and_their_mean_and_the_bfe():
    times = events(3, 6).delete(range(14, 18))
    data = pd.DataFrame({"time": times, "sym_h": [-5] * 6 + [-10] * 6 + [-210] * 2})
    ours = pd.DataFrame(
        {"time": times, "Predicted SYM-H": data["sym_h"] + np.repeat([1, 3, 8], [6, 6, 2])}
    )
    result = dstlab.evaluate(ours, data)

    assert [(s.rmse, s.hours) for s in result.by_period.values()] == [(1, 0.5), (3, 0.5), (8, 0.17)]
    assert (result.mean_period_rmse, result.bfe) == (4, 5)
    assert result.rmse == pytest.approx(np.sqrt(188 / 14))
    assert (result.rows, result.hours, result.severe_hours, result.storms[0].hours) == (
        14,
        1.17,
        0.17,
        0.17,
    )

    chosen = dstlab.evaluate(ours, data, periods=["2003-01-07", "2003-01-01T00:10/2003-01-02"])
    assert {k: s.rows for k, s in chosen.by_period.items()} == {
        "2003-01-01T00:10/2003-01-02T23:55": 4,
        "2003-01-07": 2,
    }
    with pytest.raises(dstlab.InputError, match="table 1 has 5min, table 2 has 1h"):
        dstlab.compare([ours, ours[::6]], data)


def test_paired_tests_of_whole_events_hold_their_level_and_see_a_real_gain():
    """Each event has its own size of error, and favours one model or the other."""
    times, random, verdicts = events(20, 30), np.random.default_rng(0), {1: [], 1.3: []}
    periods = spans_of(times, 5 * MINUTE)
    for ratio in [1] * 200 + [1.3] * 40:
        sizes = random.lognormal(0, 0.3, 20) * random.lognormal(0, 0.15, (2, 20))
        ours, theirs = sizes.repeat(30, axis=1) * random.standard_normal(600)
        test = paired_test(times, {"ours": ours, "theirs": ratio * theirs}, periods)
        verdicts[ratio].append([test.p_value < 0.05, test.period_mean.p_value < 0.05])
    assert (np.mean(verdicts[1], axis=0) < 0.08).all()
    assert (np.mean(verdicts[1.3], axis=0) >= 0.9).all()
