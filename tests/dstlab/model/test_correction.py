"""A joint sweep with the correction and a companion, on simulated data."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dstlab
from dstlab import InputError

LEADS = [0, 1, 4]


@pytest.fixture(scope="module")
def spec(tiny_spec):
    folds = [
        {"train": 2001, "validation": 2002, "test": 2003},
        {"train": 2002, "validation": 2003, "test": 2001},
    ]
    space = tiny_spec["space"] | {"cell": "gru", "max_epochs": 15}
    return tiny_spec | {"data": {"lead": LEADS}, "joint": True, "folds": folds, "space": space}


@pytest.fixture(scope="module")
def workspace(shared_ray, wind, spec, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("corrected")
    dstlab.sweep(spec | {"correction": True}, wind, name="main", workspace=workspace)
    field = {"data.inputs": ["b", "bz_gsm"], "seeds": 1}
    dstlab.sweep(spec, wind, name="field", overrides=field, workspace=workspace)
    dstlab.promote("main", companion="field", workspace=workspace)
    return workspace


@pytest.fixture(scope="module")
def model(workspace):
    return dstlab.load_model("dst-0-4h-corrected-simulated", workspace=workspace)


@pytest.fixture(scope="module")
def month(wind):
    return wind[-720:].ffill().reset_index(drop=True)


def test_one_fit_gives_every_lead_and_the_model_predicts_what_it_stored(
    model, wind, workspace, runs_of
):
    names = sorted(run.info.run_name for run in runs_of(workspace, "main", "fit"))
    assert (len(names), names[0]) == (4, "trial 0, fold 1, seed 0, leads 0 to 4 h")
    result = dstlab.status("main", workspace=workspace)
    assert (result.corrected, list(result.test_by_lead)) == (True, LEADS)
    assert result.test_by_lead[0].rmse < result.test_by_lead[4].rmse

    whole, squares = wind.ffill(), 0  # without gaps, or the companion would speak
    for fold, year in ((1, 2003), (2, 2001)):
        alone = model.part([fold], "")
        scores = dstlab.evaluate(alone, whole, start=year, end=year, target_lag=None).by_lead
        squares += np.square([each.rmse for each in scores.values()]) / 2
    stored = [each.rmse for each in result.test_by_lead.values()]
    np.testing.assert_allclose(np.sqrt(squares), stored, rtol=0.01)


def test_the_networks_own_widths_hold_their_errors(workspace):
    hours = pd.read_parquet(
        next(workspace.glob("artifacts/main/*/*/test_predictions.parquet"))
    ).dropna()
    for lead in LEADS:
        error, width = hours["observed"] - hours[f"predicted_{lead}h"], hours[f"width_{lead}h"]
        assert 0.5 < (error.abs() < width / 2).mean() < 0.8


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), lag=st.sampled_from([0, 1, 2, 30]))
def test_nothing_after_the_issue_time_or_within_the_lag_changes_a_value(model, wind, seed, lag):
    random = np.random.default_rng(seed)
    first, now = random.integers(30_000), random.integers(100, 200)
    before = wind[first : first + 300].reset_index(drop=True)
    before["dst"] = before["dst"].mask(random.random(300) < random.random())
    for column in ("n", "v", "bz_gsm", "dst"):
        start = now - random.integers(90)
        if random.random() < 0.4:
            before.loc[start : start + random.integers(100), column] = np.nan
    after, other = before.copy(), wind[-300:].reset_index(drop=True)
    after.iloc[now + 1 :, 1:] = other.mask(random.random(other.shape) < 0.3).iloc[now + 1 :, 1:]
    after.loc[now - lag + 1 :, "dst"] = other["dst"][now - lag + 1 :] - 100

    def issued(data):
        rows = dstlab.predict(model, data, target_lag=lag)
        known = rows["time"] - pd.to_timedelta(rows["lead"], "h") <= before["time"][now]
        return rows[known].reset_index(drop=True)

    for changed in (after, after[: now + 1]):
        pd.testing.assert_frame_equal(issued(before), issued(changed), rtol=1e-5, atol=1e-5)


def test_the_value_just_outside_the_lag_does_change_it(model, month):
    revised = month.assign(dst=month["dst"].mask(month.index == 717, month["dst"] - 20))
    old, new = (
        dstlab.predict(model, data, lead=0, target_lag=2)["dst_pred"] for data in (month, revised)
    )
    assert (old - new)[:719].abs().max() == 0
    assert (old - new)[719] > 5


@pytest.mark.parametrize("lag", [1, 30])
def test_a_lag_is_the_same_as_a_feed_that_is_so_late(model, month, lag):
    late = month.assign(dst=month["dst"][:-lag])
    lagged, live = (
        dstlab.predict(model, month, lead=1, target_lag=lag),
        dstlab.forecast(model, late).forecasts,
    )
    columns = ["dst_pred", "dst_std", "dst_low_95", "p_below_50"]
    np.testing.assert_allclose(live[columns].iloc[1], lagged[columns].iloc[-1], rtol=1e-5)


def test_as_the_last_value_ages_it_fades_into_the_wind_alone(model, month):
    stopped = month.assign(dst=(month["dst"] - 15).where(month.index < 400))
    rows, alone = (
        dstlab.predict(model, stopped, lead=0, target_lag=lag)[400:] for lag in (0, None)
    )
    share = (rows["dst_std"] / alone["dst_std"]).to_numpy()
    assert share[0] < share[3] < share[100] < 1.1
    assert np.abs(np.diff(rows["dst_pred"] - alone["dst_pred"])[24:]).max() < 0.5
    assert (rows["dst_pred"] - alone["dst_pred"]).iloc[-1] < -3  # the baseline is not forgotten

    unseen = [
        dstlab.predict(model, data)
        for data in (month.drop(columns="dst"), month.assign(dst=np.nan))
    ]
    for each in unseen:
        pd.testing.assert_frame_equal(each, dstlab.predict(model, month, target_lag="none"))


def test_an_hour_that_has_been_observed_is_given_as_it_was(model, month):
    rows = dstlab.predict(model, month, lead=0, target_lag=0)
    np.testing.assert_allclose(rows["dst_pred"], month["dst"], atol=1e-6)
    assert rows["dst_std"].max() == 0
    assert (rows["p_below_50"] == (month["dst"] < -50)).all()


def test_a_value_does_not_depend_on_the_period_or_the_leads_asked_for(model, month):
    every = dstlab.predict(model, month).query("lead == 4")[-30:].reset_index(drop=True)
    few = dstlab.predict(model, month, lead=4, start=every["time"][0])
    pd.testing.assert_frame_equal(few, every, rtol=1e-5)


def test_it_beats_persistence_also_when_the_baseline_moves_or_the_companion_speaks(model, wind):
    table = wind[-9000:]
    plain, moved, field = (
        dstlab.evaluate(model, data, start=2004, lead=1, target_lag=2)
        for data in (table, table.assign(dst=table["dst"] + 10), table.drop(columns=["n", "v"]))
    )
    repeated = dstlab.evaluate("persistence-3h", table, start=2004)
    assert (plain.persistence.lag, repeated.persistence) == (2, None)
    assert plain.persistence.scores.rmse == pytest.approx(repeated.rmse, rel=1e-3)
    assert plain.rmse < field.rmse < repeated.rmse
    assert plain.persistence.difference.interval[1] < 0
    assert moved.rmse == pytest.approx(plain.rmse, rel=0.03)
    assert dstlab.evaluate(model, table, start=2004, target_lag=None).persistence is None


def test_every_source_of_doubt_is_centred_on_the_corrected_mean(model, month):
    plain, spread, sampled = (
        dstlab.predict(model, month.assign(dst=month["dst"] + 30), uncertainty=u)["dst_pred"]
        for u in ("calibrated", "ensemble", "dropout")
    )
    pd.testing.assert_series_equal(plain, spread)
    assert (sampled - plain).abs().mean() < 1


def test_it_is_another_task_and_needs_no_new_fits(shared_ray, spec, wind, workspace):
    with pytest.raises(InputError, match=r"corrected by its values.*cannot compete"):
        dstlab.promote("field", model="dst-0-4h-corrected-simulated", workspace=workspace)
    stored = set(workspace.glob("fits/*"))
    dstlab.sweep(spec, wind, name="plain", workspace=workspace)
    assert dstlab.promote("plain", workspace=workspace).version.model == "dst-0-4h-simulated"
    assert set(workspace.glob("fits/*")) == stored


def test_the_report_scores_it_with_the_correction(workspace, tmp_path):
    folder = dstlab.report(
        "main", out=tmp_path / "r.html", target_lag=0, workspace=workspace
    ).folder
    leads = pd.read_csv(folder / "simulated-leads.csv", index_col=0)
    assert leads["RMSE"][0] < 1e-6 < leads["RMSE"][1] < leads["persistence"][1]
    assert {"simulated-pit.png", "simulated-coverage-by-lead.csv"} <= {
        p.name for p in folder.iterdir()
    }


def test_the_command_line_takes_a_lag_and_keeps_one_model_one_object(cli, wind_file):
    command = ["evaluate", "operational", "--data", wind_file, "--from", "2004-12", "--target-lag"]
    result = json.loads(cli(*command, 3, "--json").stdout)
    assert (result["model"], result["persistence"]["lag"]) == ("operational", 3)
    assert "whole hours from 0 to 240, or none" in cli(*command, "1.5", expect=2).stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"correction": True, "gaussian_process": True}, "both correct the mean"),
        ({"correction": True, "data": {"target": "kp"}}, "one stands for 3 h"),
        ({"correction": True, "data": {"target": "slow"}}, "one stands for 6 h"),
        ({"space": {"method": "genetic"}}, "joint needs built-in cells"),
        ({"space": {"cell": "torch.nn:GRU"}}, "joint needs built-in cells"),
        (
            {"space": {"walk_steps": {"low": 0, "high": 9}}, "search": {}},
            "joint needs built-in cells",
        ),
    ],
)
def test_what_cannot_be_joint_or_corrected_is_refused(spec, wind, change, cause):
    with pytest.raises(InputError, match=cause):
        dstlab.sweep(spec | change, wind.assign(slow=wind.index // 6 % 7))
