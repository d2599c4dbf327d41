"""What docs/explanation/operational.md promises, on real data."""

import numpy as np
import pandas as pd
import pytest

import dstlab


@pytest.fixture(scope="module")
def model():
    return dstlab.load_model("operational")


@pytest.fixture(scope="module")
def later(omni):
    return dstlab.read_data([omni / "revised" / "omni2_2015.dat.gz", omni / "recent"])


def assert_honest(coverage):
    """A point wider than the aim for the folds' twenty years, since these are one or five."""
    assert 0.62 <= coverage.within_68 <= 0.74
    assert 0.93 <= coverage.within_95 <= 0.97


def test_it_is_causal_and_has_seen_nothing_after_2015(model):
    assert (model.leads, model.contract.lag, model.contract.looks_ahead) == (
        tuple(range(13)),
        None,
        False,
    )
    assert max(period.last.year for period in model.seen) == 2015
    assert not {"n", "v"} & set(model.companion.model.inputs)


@pytest.mark.parametrize(
    ("lag", "targets"), [(1, {0: 2.55}), (24, {0: 4.85}), (0, {1: 2.9, 3: 5.8, 6: 7.5})]
)
def test_it_meets_its_targets_on_later_years(model, later, lag, targets):
    result = dstlab.evaluate(model, later, start=2016, target_lag=lag)
    for lead, most in targets.items():
        assert result.by_lead[lead].rmse < most
    for lead in range(lag == 0, 13):
        assert result.by_lead[lead].rmse < 0.85 * result.persistence.by_lead[lead].rmse
        assert_honest(result.coverage_by_lead[lead]["all"])


@pytest.mark.parametrize("shift", [0, 10, -10])
def test_a_fold_model_holds_up_in_a_storm_deeper_than_it_has_seen(model, paper_table, shift):
    table = paper_table["2002-11":"2003"].assign(dst=paper_table["dst"] + shift)
    result = dstlab.evaluate(model.part([1], "fold 1"), table, start=2003)
    assert (result.seen_hours, result.storms[0].observed_peak) == (0, -422 + shift)
    for lead, scores in result.by_lead.items():
        assert scores.rmse < 0.85 * result.persistence.by_lead[lead].rmse
        assert_honest(result.coverage_by_lead[lead]["all"])
    assert result.by_lead[0].severe_rmse < result.persistence.by_lead[0].severe_rmse


@pytest.mark.parametrize("name", ["operational", "pretrained"])
def test_a_southward_first_row_invents_no_storm_and_a_short_history_widens_intervals(name):
    times = pd.date_range("2017-03-01", periods=700, freq="h", tz="UTC")
    wind = {"b": 5.0, "by_gsm": 2.0, "bz_gsm": np.resize([-1.5, 1.5], 700), "n": 5.0, "v": 400.0}
    calm, southward = pd.DataFrame(wind, times), pd.DataFrame(wind, times)
    southward.loc[times[-6], ["b", "bz_gsm"]] = 9, -8
    short, long, short_calm, long_calm = (
        dstlab.predict(name, table[-hours:], lead=0).iloc[-1]
        for table in (southward, calm)
        for hours in (6, 700)
    )
    effect = long["dst_pred"] - long_calm["dst_pred"]
    assert short["dst_pred"] - short_calm["dst_pred"] == pytest.approx(effect, abs=2)
    # The unknown past is taken as an average one, which is less calm than this wind.
    assert short["dst_pred"] == pytest.approx(long["dst_pred"], abs=short["dst_std"])
    assert short["dst_std"] > 1.3 * long["dst_std"]


def test_no_storm_is_called_impossible(model, later):
    rows = dstlab.predict(model, later, start="2019-06", end="2019-06")
    assert 1e-12 < rows["p_below_250"].min() < rows["p_below_250"].max() < 0.01
    ends = rows[[f"dst_{name}" for name in ("low_95", "low_68", "pred", "high_68", "high_95")]]
    assert (ends.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


def test_on_saved_feeds_it_beats_the_last_observed_value(model, omni):
    table = dstlab.read_data(omni / "realtime")
    result = dstlab.evaluate(model, table, lead=0)
    assert result.rmse < result.persistence.scores.rmse
