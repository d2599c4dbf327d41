"""What a model does, and says, in storms that are stronger than those it was trained on."""

import dataclasses

import mlflow
import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab.evaluation.idealised_storms import IdealisedStorm, ladder_warning, storm_ladder
from dstlab.model.model import Evidence
from dstlab.model.stages.training_range import TrainingRangeStage
from dstlab.record.workspace import Workspace
from dstlab.training.inference import Runner

ONSET = 600


@pytest.fixture(scope="module")
def model(swept):
    return dstlab.load_model("dst-simulated", workspace=swept)


@pytest.fixture(scope="module")
def storm(wind):
    """Training hours, in which six have become a storm far beyond any of the simulator's."""
    table = wind[:1000].ffill()
    table.loc[ONSET : ONSET + 5, ["b", "bz_gsm", "v"]] = [150, -150, 1500]
    return table


def without_range(model):
    mains = {
        fold: tuple(stage for stage in stages if not isinstance(stage, TrainingRangeStage))
        for fold, stages in model.stages["main"].items()
    }
    return dataclasses.replace(model, stages={"main": mains})


def test_each_fold_stores_the_range_of_its_own_training_hours(model, wind, swept):
    folds = Workspace.locate(swept).read_manifest("tiny").folds
    for number, fold in enumerate(folds, 1):
        hours = pd.concat(wind[wind["time"].between(p.first, p.last)] for p in fold.train)
        ranges = model.stages["main"][number][0].ranges
        assert ranges.keys() == {"b", "by_gsm", "bz_gsm", "n", "v"}
        assert ranges["bz_gsm"] == pytest.approx((hours["bz_gsm"].min(), hours["bz_gsm"].max()))


def test_rows_are_marked_and_widened_while_the_storm_affects_them(model, storm, caplog):
    rows, plain = (dstlab.predict(each, storm) for each in (model, without_range(model)))
    marked = np.flatnonzero(rows["beyond_training"])
    assert marked.tolist() == list(range(ONSET, marked[-1] + 1))
    assert ONSET + 5 + 24 <= marked[-1] <= ONSET + 5 + model.warm_up_hours
    assert f"beyond its training in {len(marked)} hours, first at 2001-01-26 00:00" in caplog.text

    assert not plain["beyond_training"].any()
    assert rows["dst_pred"].equals(plain["dst_pred"])
    widening = (rows["dst_high_95"] - rows["dst_low_95"]) / (
        plain["dst_high_95"] - plain["dst_low_95"]
    )
    assert widening[ONSET] == pytest.approx(3)
    assert (widening[marked] > 1).all()

    later = dstlab.predict(model, storm, start=storm["time"][ONSET + 12])
    assert later["beyond_training"].tolist() == rows["beyond_training"][ONSET + 12 :].tolist()


def test_no_hour_that_some_fold_was_trained_on_is_marked(model, wind):
    rows = dstlab.predict(model, wind)
    (trained,) = {period for period in model.members[-1].seen if period.first.year == 2001}
    assert not rows["beyond_training"][rows["time"] <= trained.last].any()


def test_a_forecast_warns_of_it(model, storm):
    before, during = (dstlab.forecast(model, storm, at=storm["time"][ONSET + k]) for k in (-2, 4))
    assert during.forecasts["beyond_training"].all()
    assert [any("beyond its training" in w for w in o.warnings) for o in (before, during)] == [
        False,
        True,
    ]


def test_the_served_model_marks_the_same_rows(model, storm, swept, mlflow_of):
    location = mlflow_of(swept).get_model_version_download_uri("dst-simulated", 1)
    served = mlflow.pyfunc.load_model(location).predict(storm)["beyond_training"]
    assert served.any()
    assert served.tolist() == dstlab.predict(model, storm)["beyond_training"].tolist()


def test_promoting_warns_of_a_model_that_levels_off(copied, caplog):
    storms = dstlab.promote("tiny", workspace=copied).idealised_storms
    assert [storm.bz for storm in storms] == [-10, -20, -35, -50, -70, -100]
    assert [storms[0].beyond_training, storms[-1].beyond_training] == [False, True]
    assert "does not come out clearly deeper" in caplog.text


def test_beyond_its_training_a_mixed_model_follows_its_ring_current_networks(
    shared_ray, tiny_spec, wind, storm, tmp_path, caplog
):
    changes = {"space.head": ["linear", "ring_current"], "space.keep": "last", "space.cell": "gru"}
    changes |= {"seeds": 1, "top": 2}
    dstlab.sweep(tiny_spec, wind, name="mixed", overrides=changes, workspace=tmp_path)
    promotion = dstlab.promote("mixed", workspace=tmp_path)
    assert all(np.diff([each.peak for each in promotion.idealised_storms]) < -30)
    assert "clearly deeper" not in caplog.text

    model = dstlab.load_model("dst-simulated-fold-1", workspace=tmp_path)
    features = Evidence.of(model, storm.set_index("time"), None).features
    runner = Runner(features, len(features.times) - len(storm) + np.array([ONSET - 1, ONSET + 5]))
    by_head = {n.settings.head: runner.run(n)[0].mean for n in model.networks.values()}
    before, during = dstlab.predict(model, storm)["dst_pred"][[ONSET - 1, ONSET + 5]]
    assert before == pytest.approx((by_head["linear"][0] + by_head["ring_current"][0]) / 2)
    assert during == pytest.approx(by_head["ring_current"][1])
    assert during < 2 * by_head["linear"][1]


@pytest.mark.parametrize(
    ("peaks", "is_flat"),
    [((-100, -106), False), ((-100, -104), True), ((-100, -90), True), ((10, 10.2), True)],
)
def test_a_storm_must_be_clearly_deeper_than_the_last(peaks, is_flat):
    storms = [IdealisedStorm(-10, 500, peak, False) for peak in peaks]
    assert (ladder_warning(storms) is not None) == is_flat


def test_the_ladder_gives_burtons_own_equation():
    # Bz = -10 nT at 500 km/s injects 5.4 (5 - 0.5) nT/h, which decays in 7.7 h. The pressure of
    # 2.0 nPa^½ adds 15.8 times that while the storm lasts, less 20 nT.
    ring = -5.4 * 4.5 * 7.7 * (1 - (1 - 1 / 7.7) ** 6)
    weakest = storm_ladder(dstlab.load_model("burton"))[0]
    assert weakest.peak == pytest.approx(ring + 15.8 * 2.045 - 20, abs=3)


def test_a_model_that_reads_observed_values_has_no_ladder():
    assert storm_ladder(dstlab.load_model("persistence")) == ()
