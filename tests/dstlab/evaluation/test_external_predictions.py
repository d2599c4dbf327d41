"""Files of anyone's predictions."""

import json

import pandas as pd
import pytest

import dstlab


@pytest.fixture(scope="module")
def table(wind):
    return wind[-1500:]


@pytest.fixture(scope="module")
def rows(table):
    return dstlab.predict("operational", table).query("lead in [0, 6]")


def test_our_own_output_scores_as_its_model_does(rows, table, tmp_path):
    rows.to_parquet(file := tmp_path / "ours.parquet")
    ours, theirs = dstlab.compare(["operational", file], table, lead=6).models
    assert (theirs.model, theirs.lead, theirs.simulated) == (str(file), 6, True)
    assert theirs.rmse == pytest.approx(ours.rmse)
    for percent in (68, 95):
        assert (
            theirs.reliability["all"].coverage[percent] == ours.reliability["all"].coverage[percent]
        )
    assert theirs.reliability["all"].crps == pytest.approx(ours.reliability["all"].crps, rel=0.02)
    assert list(dstlab.evaluate(rows, table).by_lead) == [0, 6]


def test_time_and_a_prediction_are_enough(table, wind_file, tmp_path, cli):
    table[["time"]].assign(Dst_pred=table["dst"] + 3)[::-1].to_csv(
        tmp_path / "mine.csv", index=False
    )
    result = json.loads(
        cli("evaluate", "mine.csv", "ak2", "--data", wind_file, "--json", cwd=tmp_path).stdout
    )
    mine = result["models"][0]
    assert (mine["model"], mine["lead"], mine["coverage_95"]) == ("mine.csv", 0, None)
    assert (mine["rmse"], mine["bias"]) == pytest.approx((3, 3))


def test_a_file_may_be_sparse_have_other_columns_and_be_told_its_lead(table):
    result = dstlab.evaluate(table[::3].assign(dst_pred=0.0, v=-1.0), table, lead=6)
    assert (result.hours, result.lead) == (500, 6)


def test_one_interval_or_a_sigma_alone_states_its_doubt(table):
    mine = table[["time"]].assign(dst_pred=table["dst"] + table.index % 4)
    interval = mine.assign(dst_low_95=mine["dst_pred"] - 2.5, dst_high_95=mine["dst_pred"] + 9)
    for given, held in ((interval, 0.75), (mine.assign(dst_std=0.6), 0.5)):
        assert dstlab.evaluate(given, table).coverage_95 == pytest.approx(held, abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.rename(columns={"dst_pred": "dst"}), "one column of predictions"),
        (lambda rows: rows.drop(columns="lead"), "twice. Keep one row for each time and lead"),
        (lambda rows: rows.assign(lead=0.5), "a lead is whole hours from 0 to 240, not 0.5"),
        (lambda rows: rows.assign(lead="6 h"), 'the column "lead" must hold numbers'),
        (lambda rows: rows.drop(columns="dst_high_68"), "lacks one of"),
        (
            lambda rows: rows.assign(dst_low_95=500.0),
            "does not rise through dst_low_95, dst_low_68",
        ),
        (lambda rows: rows.assign(dst_std=-1.0), "negative dst_std"),
        (
            lambda rows: rows.assign(time=pd.date_range("2004", periods=len(rows), freq="5min")),
            "too coarse for a step of 5min",
        ),
        (
            lambda rows: rows.assign(time=rows["time"] + pd.Timedelta(minutes=30)),
            "not at the start of a step of 1h",
        ),
        (
            lambda rows: rows.assign(time=rows["time"] - pd.Timedelta(days=900)),
            "No hour of the period",
        ),
        (lambda rows: rows[:0], "has no rows of data"),
        (lambda rows: "missing.csv", "missing.csv"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(rows, table, spoil, cause):
    with pytest.raises(dstlab.InputError, match=cause):
        dstlab.evaluate(spoil(rows), table)


def test_a_dictionary_names_the_models_and_tables(rows, table):
    result = dstlab.compare({"ours": rows, "old": "ak2", "again": "ak2"}, table, lead=0)
    assert [each.model for each in result.models] == ["ours", "old", "again"]
    assert (result.differences[0].model, result.differences[0].rival) == ("ours", "old")
    assert result.models[1].rmse == dstlab.compare([rows, "ak2"], table, lead=0).models[1].rmse
