import subprocess
import sys

import pandas as pd
import pytest

import dstlab
from dstlab.data.features.folds import wintoft2021
from dstlab.data.table.periods import within
from dstlab.evaluation.idealised_storms import storm_ladder


def test_it_is_causal_and_has_seen_nothing_after_2015():
    model = dstlab.load_model("pretrained")
    assert {member.task.gaps for member in model.card.members} == {"hold"}
    assert max(period.last.year for period in model.seen) == 2015
    assert not model.simulated


@pytest.mark.parametrize(("without", "rival"), [([], "ak2"), (["n", "v"], "edda")])
def test_it_beats_the_published_models_on_later_years(omni, without, rival):
    table = dstlab.read_data(omni / "recent").drop(columns=without)
    result = dstlab.compare(["pretrained", rival], table)
    assert result.differences[0].interval[1] < 0


@pytest.mark.slow
def test_its_fold_models_are_honest_on_their_test_years_and_their_mean_as_much(omni):
    model, table = (
        dstlab.load_model("pretrained"),
        dstlab.read_data([omni / k for k in ("paper", "revised", "recent")]),
    )
    inside = {"all": [], "storm": []}
    for number, fold in enumerate(wintoft2021(), 1):
        rows = dstlab.predict(model.part([number], ""), table, end=2015).merge(table)
        rows = rows[within(pd.DatetimeIndex(rows["time"]), fold.test)]
        held = pd.DataFrame(
            {p: rows["dst"].between(rows[f"dst_low_{p}"], rows[f"dst_high_{p}"]) for p in (68, 95)}
        )
        inside["all"].append(held)
        inside["storm"].append(held[rows["dst_pred"] < -50])
    for shares in (pd.concat(each).mean() for each in inside.values()):
        assert (0.63 <= shares[68] <= 0.73, 0.93 <= shares[95] <= 0.97) == (True, True), shares

    models = [model, *(model.part([number], str(number)) for number in model.folds)]
    whole, *parts = (
        each.reliability["all"].coverage[68]
        for each in dstlab.compare(models, table, start=2019).models
    )
    assert whole == pytest.approx(sum(parts) / len(parts), abs=0.015)


@pytest.mark.parametrize("name", ["pretrained", "operational"])
def test_a_built_in_model_follows_storms_far_beyond_its_training(name):
    storms = storm_ladder(dstlab.load_model(name))
    peaks = pd.Series([storm.peak for storm in storms])
    assert (peaks.diff()[1:] < -50).all()
    assert peaks.iloc[-1] < -600
    assert [storms[0].beyond_training, storms[-1].beyond_training] == [False, True]


@pytest.mark.parametrize("name", ["pretrained", "operational"])
def test_a_long_storm_does_not_come_out_far_too_deep(name, paper_table):
    unseen = dstlab.load_model(name).part([1], "")  # which was not trained on 2004
    rows = dstlab.predict(unseen, paper_table["2004-10":"2004-11"], lead=0, target_lag=None)
    assert rows["dst_pred"].min() == pytest.approx(-374, abs=80)


@pytest.mark.parametrize("name", ["pretrained", "operational"])
def test_a_built_in_model_predicts_without_heavy_libraries_or_a_workspace(name, tmp_path):
    script = f"""
import sys, dstlab
assert len(dstlab.predict("{name}", dstlab.simulate("2020-01", "2020-01"), lead=0)) == 744
print(*{{"torch", "pytorch_lightning", "ray", "mlflow", "optuna"}} & sys.modules.keys())"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split() == []
    assert not list(tmp_path.iterdir())


def test_weights_of_another_size_never_reach_the_kernels(wind):
    model = dstlab.load_model("pretrained")
    for network in model.networks.values():
        network.weights["weights"] = network.weights["weights"][:-1]
    with pytest.raises(dstlab.InputError, match="stored weights do not fit"):
        dstlab.predict(model, wind[:100])
