"""A model with two leads, past Dst, a user's column, Gaussian processes and a companion."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import dstlab
from dstlab import InputError
from dstlab.data.table.targets import DST
from dstlab.evaluation.classes import class_rocs
from dstlab.evaluation.leads import late_hours
from dstlab.evaluation.scores import Basis
from dstlab.model.distribution import Distribution
from dstlab.model.stages.gaussian_process import GaussianProcess
from dstlab.model.stages.spread import Spread


@pytest.fixture(scope="module")
def table(wind, wind_file, tmp_path_factory):
    extra = tmp_path_factory.mktemp("gps") / "gps.csv"
    wind[["time"]].assign(gps=np.tanh(wind["bz_gsm"] / 10))[::-1].to_csv(extra, index=False)
    return dstlab.read_data([wind_file, extra])


@pytest.fixture(scope="module")
def workspace(shared_ray, table, tiny_spec, tmp_path_factory):
    workspace = tmp_path_factory.mktemp("leads")
    spec = tiny_spec | {"gaussian_process": True, "data": {"lead": [3, 1]}}
    spec["folds"] = [{"train": 2001, "validation": 2002, "test": 2003}]
    for name, inputs in {
        "main": ["n", "v", "ema2(vbs)", "gps", "past3(dst)"],
        "field": ["b", "bz_gsm"],
    }.items():
        overrides = {"data.inputs": inputs, "space.cell": "gru", "space.max_epochs": 15}
        dstlab.sweep(spec, table, name=name, overrides=overrides, workspace=workspace)
    dstlab.promote("main", companion="field", handover_hours=2, workspace=workspace)
    return workspace


@pytest.fixture(scope="module")
def model(workspace):
    return dstlab.load_model("dst-1-3h-simulated", workspace=workspace)


def test_every_lead_is_trained_and_predicted(model, table, workspace):
    scores = dstlab.status("main", workspace=workspace).test_by_lead
    rows = dstlab.predict(model, table, start=2003, end=2003)
    assert rows["lead"][:4].tolist() == [1, 3, 1, 3]
    for lead, each in rows.groupby("lead"):
        errors = each.set_index("time")["dst_pred"] - table.set_index("time")["dst"]
        main = errors[each["time"][each["model"] == "main"]]
        assert np.sqrt(np.mean(main**2)) == pytest.approx(scores[lead].rmse, rel=0.03)
    assert scores[1].rmse < scores[3].rmse
    assert list(dstlab.evaluate(model, table, start=2004).by_lead) == [1, 3]
    with pytest.raises(InputError, match="no lead of 2 h"):
        dstlab.predict(model, table, lead=2)


def test_the_results_of_a_sweep_have_every_lead(table, workspace):
    scores = dstlab.status("main", workspace=workspace).test_by_lead
    results = dstlab.results("main", workspace=workspace)
    stored = results.predictions().set_index(["lead", "time"])
    live = dstlab.predict("sweep:main", table, start=2003, end=2003, workspace=workspace)
    difference = stored["dst_pred"] - live.set_index(["lead", "time"])["dst_pred"]
    assert (difference.count(), difference.abs().max() < 0.01) == (2 * 8760, True)
    assert results.fits.groupby("lead").size().to_dict() == {1: 2, 3: 2}
    x = torch.tensor(results.inputs(0)[:48].to_numpy())[None]
    assert not torch.equal(results.module(0, lead=1)(x), results.module(0)(x))
    for lead in (1, 3):
        both = dstlab.compare_trials("main", "field", on="test", lead=lead, workspace=workspace)
        assert both.models[0].rmse == pytest.approx(scores[lead].rmse, rel=1e-3)
        assert "Only some of these sweeps read past values of the target." in both.warnings


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), uncertainty=st.sampled_from(["calibrated", "gp"]))
def test_nothing_after_an_hour_changes_the_forecast_issued_at_it(model, table, seed, uncertainty):
    random = np.random.default_rng(seed)
    first, now = random.integers(30_000), random.integers(100, 200)
    before = table[first : first + 300].reset_index(drop=True)
    for column in ("n", "v", "b", "bz_gsm", "gps", "dst"):  # gaps, most of them open at that hour
        start = now - random.integers(90)
        if random.random() < 0.5:
            before.loc[start : start + random.integers(100), column] = np.nan
    after = before.copy()
    other = table[-300:].reset_index(drop=True).mask(random.random(before.shape) < 0.3)
    after.iloc[now + 1 :, 1:] = other.iloc[now + 1 :, 1:]

    def issued(data):
        rows = dstlab.predict(model, data, uncertainty=uncertainty)
        known = rows["time"] - pd.to_timedelta(rows["lead"], "h") <= before["time"][now]
        return rows[known].reset_index(drop=True)

    for changed in (after, before[: now + 1]):
        pd.testing.assert_frame_equal(issued(before), issued(changed), rtol=1e-9, atol=1e-9)


def test_the_companion_takes_over_in_an_outage_and_hands_back_gradually(model, table):
    data = table[:400].ffill()
    data.loc[200:299, "v"] = np.nan
    rows = dstlab.predict(model, data, lead=1)
    alone = dstlab.predict(model, data.drop(columns=["n", "v"]), lead=1)

    expected = ["main"] * 202 + ["blend"] * 2 + ["companion"] * 96 + ["blend"] * 11 + ["main"] * 89
    assert rows["model"].tolist() == expected
    assert set(alone["model"]) == {"companion"}
    columns = ["dst_pred", "dst_std"]
    pd.testing.assert_frame_equal(rows[columns][204:300], alone[columns][204:300])
    data["v"] = data["v"].ffill()
    held = dstlab.predict(model, data, lead=1)["dst_pred"]
    share = (rows["dst_pred"] - held) / (alone["dst_pred"] - held)
    np.testing.assert_allclose(share[299:312], np.linspace(1, 0, 13), atol=0.03)


def test_a_companion_must_be_able_to_take_over(workspace):
    with pytest.raises(InputError, match="could never take over"):
        dstlab.promote("main", companion="main", workspace=workspace)


def test_the_report_shows_each_lead_and_class(workspace, table, tmp_path):
    folder = dstlab.report("main", out=tmp_path / "r.html", workspace=workspace).folder
    leads = pd.read_csv(folder / "simulated-leads.csv", index_col=0)
    persistence = dstlab.evaluate("persistence-3h", table, start=2003, end=2003).rmse
    assert leads["persistence"][3] == pytest.approx(persistence)
    assert leads["skill"][3] == pytest.approx(1 - (leads["RMSE"][3] / persistence) ** 2)
    assert (leads["skill"] > 0).all()
    assert {"simulated-roc.png", "simulated-rescaling.png"} <= {p.name for p in folder.iterdir()}


def test_the_shift_check_finds_a_forecast_that_repeats_the_past(table):
    series = table.set_index("time")["dst"]
    assert [late_hours(series.shift(hours).dropna(), series, 4) for hours in (0, 4)] == [0, 4]


def test_roc_points_count_alarms_by_class():
    observed, mean = np.array([-60.0, -60, 0, 0]), np.array([-80.0, -45, -42, 0])
    rocs = class_rocs(
        observed, Distribution(mean, np.full(4, 10.0)), Basis(DST)
    )  # 100, 31, 21 and 0 %
    storm = rocs["from -250 to -50 nT"]
    assert [(p.tpr, p.fpr) for p in storm.points[1:4]] == [(1, 0.5), (1, 0), (0.5, 0)]
    assert (storm.best.percent, rocs["below -250 nT"].best) == (30, None)


def test_a_stopped_dst_feed_does_not_freeze_networks_that_read_it(model, table):
    peak = table["dst"].idxmin()
    data = table[peak - 300 : peak].ffill().reset_index(drop=True)
    stopped = data.assign(dst=data["dst"][:270])
    result, fed = dstlab.forecast(model, stopped), dstlab.forecast(model, data).forecasts
    rows, held = result.forecasts, dstlab.predict(model, stopped, lead=3)["dst_pred"].iloc[-1]

    assert (rows["time"] - data["time"][299]).tolist() == list(pd.to_timedelta([1, 3], "h"))
    assert "dst has been missing for 30 h, and the estimate of operational stands in" in str(
        result.warnings
    )
    assert abs(rows["dst_pred"][1] - fed["dst_pred"][1]) < abs(held - fed["dst_pred"][1])
    assert (rows["filled"] & (rows["dst_std"] > fed["dst_std"])).all()


def test_without_an_estimate_its_last_value_is_held_for_any_time_with_wider_intervals(model, table):
    data = table[:400].ffill().drop(columns="by_gsm")  # which operational needs
    result, fed = (
        dstlab.forecast(model, each) for each in (data.assign(dst=data["dst"][:300]), data)
    )
    assert result.forecasts["time"].equals(fed.forecasts["time"])
    assert "its last value is held" in str(result.warnings)
    assert (result.forecasts["dst_std"] > 1.5 * fed.forecasts["dst_std"]).all()


def test_the_stages_are_fitted_once_for_promotions_and_reports(workspace, monkeypatch):
    monkeypatch.delattr(GaussianProcess, "fit")
    monkeypatch.delattr(Spread, "fit")
    assert dstlab.promote("field", model="again", workspace=workspace).promoted
    monkeypatch.undo()
    for file in workspace.glob("artifacts/field/*/*/ensembles/*/gp-*"):
        file.write_bytes(file.read_bytes()[:100])
    assert not dstlab.promote("field", model="again", workspace=workspace).new
