import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab import InputError


@pytest.fixture(scope="module")
def model(swept):
    return dstlab.load_model("dst-simulated", workspace=swept)


def test_both_ends_are_included_and_no_observed_dst_is_needed(model, wind):
    rows = dstlab.predict(model, wind.drop(columns="dst"), start="2004-03-01", end="2004-03-02")
    assert list(rows.columns[:3]) == ["time", "dst_pred", "dst_std"]
    assert rows["time"].tolist() == list(
        pd.date_range("2004-03-01", periods=48, freq="h", tz="UTC")
    )
    assert rows["dst_pred"].notna().all()
    assert (rows["simulated"] == 1).all()


@pytest.mark.parametrize("first", [1000, 1001, 1017])
def test_after_the_warm_up_a_value_does_not_depend_on_where_the_data_begin(model, wind, first):
    whole = dstlab.predict(model, wind[:1200])[first:]
    cut = dstlab.predict(model, wind[first:1200])
    assert cut["warm_up"].sum() == 24 + 24 - 2
    warm = ~cut["warm_up"].to_numpy()
    np.testing.assert_equal(cut["dst_pred"].to_numpy()[warm], whole["dst_pred"].to_numpy()[warm])


def test_gaps_are_marked_and_left_empty_past_the_limit(model, wind):
    table = wind[:400].ffill()
    table.loc[100:199, "v"] = np.nan
    rows = dstlab.predict(model, table)
    assert np.flatnonzero(rows["filled"]).tolist() == list(range(100, 172))
    assert np.flatnonzero(rows["dst_pred"].isna()).tolist() == list(range(172, 200))
    assert dstlab.evaluate(model, table).hours == 372


def test_evaluate_scores_what_predict_gives(model, wind, caplog):
    result = dstlab.evaluate(model, wind, start=2004)
    predicted, observed = (
        dstlab.predict(model, wind, start=2004)["dst_pred"].to_numpy(),
        wind["dst"][-8784:],
    )
    assert result.rmse == pytest.approx(np.sqrt(np.mean((predicted - observed) ** 2)))
    assert result.bias == pytest.approx(np.mean(predicted - observed))
    assert (result.hours, result.seen_hours, result.simulated) == (8784, 0, True)
    assert "too good" not in caplog.text


def test_evaluate_warns_about_hours_that_the_model_has_seen(model, wind, caplog):
    assert dstlab.evaluate(model, wind, start=2003).seen_hours == 8760
    assert "too good" in caplog.text


def test_a_period_outside_the_data_is_refused(model, wind):
    with pytest.raises(InputError, match=r"outside the data.*2004-12-31 23:00"):
        dstlab.predict(model, wind, start=2010)
