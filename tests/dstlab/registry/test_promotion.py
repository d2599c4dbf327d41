import io
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dstlab
from dstlab import InputError


def test_fold_models_and_their_ensemble_are_registered_and_linked(swept, mlflow_of, runs_of):
    client = mlflow_of(swept)
    names = {model.name for model in client.search_registered_models()}
    assert names == {"dst-simulated", *(f"dst-simulated-fold-{k}" for k in (1, 2, 3))}
    champion = client.get_model_version_by_alias("dst-simulated", "champion")
    assert champion.run_id == runs_of(swept, "tiny", "sweep")[0].info.run_id
    for fold, (trial,) in enumerate(dstlab.status("tiny", workspace=swept).best_trials, 1):
        runs = [client.get_run(run) for run in champion.tags[f"dstlab.fold_{fold}.runs"].split()]
        expected = [f"trial {trial}, fold {fold}, seed {seed}" for seed in (0, 1)]
        assert [run.info.run_name for run in runs] == expected


def test_promoting_twice_adds_nothing(copied, mlflow_of):
    again = dstlab.promote("tiny", workspace=copied)
    assert (again.version.version, again.new, again.promoted) == (1, False, True)
    assert len(mlflow_of(copied).search_model_versions()) == 4


def test_the_ensemble_averages_fold_models_that_reproduce_the_sweeps_score(swept, wind):
    whole = dstlab.predict("dst-simulated", wind, workspace=swept)["dst_pred"]
    parts, errors = [], []
    for fold in (1, 2, 3):
        model = dstlab.load_model(f"dst-simulated-fold-{fold}", workspace=swept)
        parts.append(dstlab.predict(model, wind)["dst_pred"])
        tested = ~wind["time"].dt.year.isin([2004, *(period.first.year for period in model.seen)])
        errors += (parts[-1] - wind["dst"])[tested].tolist()
    np.testing.assert_allclose(whole, np.mean(parts, axis=0))
    rmse = dstlab.status("tiny", workspace=swept).test.rmse
    # The first hours differ a little, since a promoted model starts from a neutral wind.
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(rmse, rel=1e-4)


def test_simulated_and_real_models_never_share_a_name(copied, mlflow_of):
    mlflow_of(copied).create_registered_model("real")
    for name in ("dst", "real"):
        with pytest.raises(InputError, match="real data"):
            dstlab.promote("tiny", model=name, workspace=copied)


def test_mlflow_loads_the_champion_in_a_new_process(swept, wind, wind_file, tmp_path):
    script = (
        "import sys, mlflow, pandas\n"
        "model = mlflow.pyfunc.load_model('models:/dst-simulated@champion')\n"
        "print(model.predict(pandas.read_csv(sys.argv[1]).drop(columns='dst')).to_csv())"
    )
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"sqlite:///{swept}/mlflow.db"}
    output = subprocess.check_output(
        [sys.executable, "-c", script, wind_file], env=environment, cwd=tmp_path
    )
    ours = dstlab.predict("dst-simulated", wind, workspace=swept)
    np.testing.assert_allclose(pd.read_csv(io.BytesIO(output))["dst_pred"], ours["dst_pred"])


def test_nothing_is_stored_by_pickle(swept):
    kinds = {path.suffix for path in (swept / "artifacts").rglob("*") if path.is_file()}
    assert kinds <= {"", ".json", ".safetensors", ".parquet", ".yaml", ".txt", ".py"}


@pytest.mark.parametrize(
    "reference",
    ["dst-simulated/1", "models:/dst-simulated@champion", "models:/dst-simulated/latest"],
)
def test_a_moved_workspace_opens_whole(copied, tmp_path, reference):
    dstlab.status("tiny", workspace=copied)
    moved = shutil.move(copied, tmp_path / "moved")
    assert dstlab.load_model(reference, workspace=moved).name == "dst-simulated version 1"


def test_a_model_of_a_later_format_is_refused(copied):
    for card in copied.rglob("model.json"):
        card.write_text(json.dumps(json.loads(card.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        dstlab.load_model("dst-simulated", workspace=copied)


def test_unknown_names_get_a_suggestion(swept):
    with pytest.raises(InputError, match='Did you mean "dst-simulated"'):
        dstlab.load_model("dst-simulted", workspace=swept)
    with pytest.raises(InputError, match='Did you mean "tiny"'):
        dstlab.promote("tinny", workspace=swept)
