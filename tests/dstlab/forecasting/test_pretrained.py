import subprocess
import sys

import pytest

import dstlab


def test_it_runs_without_ray_mlflow_or_a_workspace(wind_file, tmp_path):
    script = (
        "import sys, dstlab; dstlab.predict('pretrained', sys.argv[1], end='2001-02');"
        "sys.exit(bool({'ray', 'mlflow'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, wind_file], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())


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
    held = result.models[0].reliability_by_forecast["all"].coverage
    assert (0.63 < held[68] < 0.78, 0.93 < held[95] < 0.98) == (True, True)


def test_it_predicts_what_release_1_0_did(wind):
    rows = dstlab.predict("pretrained", wind[:3000], start="2001-02")
    assert [rows["dst_pred"].mean(), rows["dst_pred"].min()] == pytest.approx(
        [-8.097067, -83.80382], rel=1e-5
    )
