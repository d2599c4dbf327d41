"""A model of SYM-H at five minutes from wind at L1, on simulated storms, through each command."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab import InputError

NAME = "sym_h-1-2h-5min-l1-simulated"
SETS = ["train"] * 10 + ["validation"] * 3 + ["test"] * 8 + ["holdout"] * 8
STARTS = pd.date_range("2001-01-02", periods=len(SETS), freq="200D", tz="UTC")
DAY = pd.Timedelta(days=1)
SPEC = {
    "data": {
        "target": "sym_h",
        "step": "5min",
        "wind_at": "l1",
        "lead": [1, 2],
        "optional": ["n"],
        "inputs": ["sym_h", "vbs", "sqrt_pressure", "missing(n)", "change15min(sym_h)"],
    },
    "joint": True,
    "seeds": 2,
    "space": {
        "cell": "gru",
        "hidden_units": 6,
        "drivers": ["sym_h", "ema20min(vbs)"],
        "output": "change",
        "huber": 1,
        "window": 24,
        "stride": 24,
        "max_epochs": 6,
    },
}


@pytest.fixture(scope="module")
def storms():
    pieces = [
        dstlab.simulate((t - DAY).date(), (t + 3 * DAY).date(), seed=k, step="5min").ffill()
        for k, t in enumerate(STARTS)
    ]
    pieces[14]["n"] = np.nan
    return pd.concat(pieces, ignore_index=True)


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path = tmp_path_factory.mktemp("events") / "events.csv"
    pd.DataFrame({"set": SETS, "start": STARTS.date, "end": (STARTS + 2 * DAY).date}).to_csv(
        path, index=False
    )
    return path


@pytest.fixture(scope="module")
def sweep(shared_ray, storms, events, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("five")

    def run(name, **overrides):
        spec = copy.deepcopy(SPEC) | dict.fromkeys(["folds", "holdout"], str(events))
        result = dstlab.sweep(spec, storms, name=name, overrides=overrides, workspace=workspace)
        return result, dstlab.promote(name, workspace=workspace)

    run.workspace = workspace
    run.result, run.promotion = run("good")
    return run


@pytest.fixture(scope="module")
def model(sweep):
    return dstlab.load_model(f"{NAME}/1", workspace=sweep.workspace)


def test_every_test_row_is_scored_and_the_registered_model_scores_the_same(
    sweep, model, storms, events
):
    assert (sweep.result.step, sweep.promotion.version.model) == ("5min", NAME)
    result = dstlab.evaluate(model, storms, periods=events)
    for lead, stored in sweep.result.test_by_lead.items():
        again = result.by_lead[lead]
        assert (stored.rows, stored.hours) == (again.rows, again.hours) == (8 * 3 * 288, 8 * 72)
        assert (again.rmse, again.mean_period_rmse) == pytest.approx(
            (stored.rmse, stored.mean_period_rmse), 1e-5
        )
    assert result.persistence.difference.period_mean.interval[1] < 0
    assert 0.82 < result.reliability["all"].coverage[90] < 0.96


def test_a_forecast_reads_neither_later_rows_nor_another_stretch(model, storms):
    issued = STARTS[5] - DAY + pd.Timedelta(minutes=35)
    own = storms[storms["time"].between(STARTS[5] - DAY, issued)]
    alone = dstlab.predict(model, own, lead=2)
    among = dstlab.predict(
        model, storms, lead=2, start=alone["time"].min(), end=alone["time"].max()
    )
    pd.testing.assert_frame_equal(alone, among, atol=1e-4)
    assert (len(alone), alone["warm_up"].all()) == (8, True)


def test_it_averages_finer_data_and_refuses_coarser(model, storms):
    day = storms[:288].set_index("time")
    minutes = day.reindex(pd.date_range(day.index[0], periods=1440, freq="min")).ffill()
    pd.testing.assert_frame_equal(
        dstlab.predict(model, minutes), dstlab.predict(model, day), atol=1e-4
    )
    with pytest.raises(
        InputError, match="a row every 60 min, which is too coarse for a step of 5min"
    ):
        dstlab.predict(model, day[::12])


@pytest.mark.slow
def test_the_gate_resamples_the_holdouts_events_and_other_tasks_stay_apart(sweep, storms, events):
    _, poor = sweep("poor", **{"space.max_epochs": 1, "space.learning_rate": 1e-4})
    assert (poor.promoted, poor.verdict.reason) == (False, "The challenger is no better.")
    assert (poor.verdict.p_value < 0.05, poor.verdict.champion.overall.rows) == (True, 2 * 8 * 864)

    _, other = sweep("other", correction=True, **{"data.step": "15min", "space.drivers": []})
    assert other.version.model == "sym_h-1-2h-15min-l1-corrected-simulated"
    again = dstlab.evaluate(other.version.model, storms, periods=events, workspace=sweep.workspace)
    # The stored score's filter starts with each event, and this one's a day before.
    assert again.rmse == pytest.approx(other.version.test.rmse, rel=0.02)
    with pytest.raises(InputError, match=r"every 5min.*at L1, and this sweep.*every 15min"):
        dstlab.promote("other", model=NAME, workspace=sweep.workspace)


def test_the_report_has_each_event_and_all_storm_scores(sweep, tmp_path):
    report = dstlab.report("good", out=tmp_path / "r.html", workspace=sweep.workspace)
    periods = pd.read_csv(report.folder / "simulated-periods.csv", index_col="period")
    assert periods["RMSE"].iloc[:8].mean() == pytest.approx(sweep.result.test.mean_period_rmse)
    assert periods["RMSE"]["mean"] == pytest.approx(sweep.result.test.mean_period_rmse)
    assert "resampling whole events" in report.page.read_text()
    tables = {path.stem.removeprefix("simulated-") for path in report.folder.glob("*.csv")}
    assert {"thresholds", "error-by-bin", "storm-scores", "classes"} <= tables


def test_live_wind_stays_at_l1_and_estimated_dst_stands_in_for_sym_h(model, agency, tmp_path):
    now = pd.Timestamp.now("UTC")
    times = pd.date_range(end=now, periods=1440, freq="min").strftime("%Y-%m-%dT%H:%M:00")
    feeds = {"mag": {"bt": 22, "by_gsm": 3, "bz_gsm": -20}, "wind": {"speed": 600, "density": 8}}
    for name, values in feeds.items():
        records = [{"time_tag": time} | values for time in times]
        agency.replies[f"json/rtsw/rtsw_{name}_1m.json"] = [json.dumps(records)]
    result = dstlab.forecast(model, base_url=agency.url, out=tmp_path / "page")

    first = result.forecasts.iloc[0]
    assert pd.Timedelta("50min") < first["time"] - now <= pd.Timedelta("62min")
    assert (result.stale, result.step, first["sym_h_pred"] < -100, first["sym_h_std"] > 9) == (
        False,
        "5min",
        True,
        True,
    )
    assert any("sym_h has been missing throughout, and the Dst that" in w for w in result.warnings)
    assert "SYM-H forecast" in (tmp_path / "page" / "index.html").read_text()


def test_a_replay_issues_from_the_last_finished_step(model, storms):
    result = dstlab.forecast(model, storms, at=STARTS[3] + pd.Timedelta(minutes=33))
    valid = [STARTS[3] + pd.Timedelta(hours=lead, minutes=25) for lead in (1, 2)]
    assert result.forecasts["time"].tolist() == valid
    later = dstlab.predict(model, storms, lead=2, start=valid[1], end=valid[1])
    assert result.forecasts["sym_h_pred"][1] == pytest.approx(later["sym_h_pred"].item(), abs=1e-4)


def test_mlflow_serves_it(sweep, model, storms):
    import mlflow.pyfunc

    served = mlflow.pyfunc.load_model(sweep.promotion.version.source)
    pd.testing.assert_frame_equal(served.predict(storms[:300]), dstlab.predict(model, storms[:300]))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"data.step": "7min"}, "data.step: A step is one of"),
        ({"data.step": "1min"}, "a row every 5 min, which is too coarse"),
        ({"data.step": "10min"}, r"change15min\(sym_h\).*whole steps of 10min"),
        ({"data.wind_at": "sun"}, 'data.wind_at cannot be "sun"'),
        ({"data.optional": ["nn"]}, 'names "nn", which is no column that an input reads'),
        ({"data.optional": ["sym_h"]}, "gives the target"),
        ({"data.inputs": ["n"], "space.drivers": []}, '"sym_h" must be among the inputs'),
        ({"space.drivers": ["dst"]}, "mean over 1 h, which is not over"),
        ({"data.lead": 0}, "reads the target"),
        ({"space.drivers": ["past5(v)"]}, "1 to 48 whole steps"),
        ({"holdout": "2001-03-01/2001-03-02"}, "needs data for 2001-03-01/2001-03-02.*--step 5min"),
    ],
)
def test_what_cannot_work_is_refused(storms, events, tmp_path, overrides, cause):
    with pytest.raises(InputError, match=cause):
        dstlab.sweep(
            SPEC | {"folds": str(events)},
            storms.assign(dst=-5),
            overrides=overrides,
            workspace=tmp_path,
        )
