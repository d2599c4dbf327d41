"""What a release stored, later ones must open."""

import json
import tarfile
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest

import dstlab

FIXTURES = Path(__file__).with_name("fixtures")
THEN = json.loads((FIXTURES / "workspace-1.json").read_text())


@pytest.fixture
def workspace(tmp_path):
    with tarfile.open(FIXTURES / "workspace-1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "workspace"


@pytest.fixture
def table(workspace):
    return pd.read_parquet(next(workspace.glob("artifacts/main/*/artifacts/table.parquet")))


def test_its_model_predicts_the_same(workspace, table):
    data = table[-400:].assign(v=table["v"][-400:-20])
    for uncertainty, expected in THEN["predictions"].items():
        rows = dstlab.predict("old", data, uncertainty=uncertainty, workspace=workspace)
        assert rows[["dst_pred", "dst_std"]].mean().tolist() == pytest.approx(expected, rel=1e-4)
    packaged = mlflow.pyfunc.load_model(
        next(workspace.glob("artifacts/main/*/*/models/old-[0-9]*"))
    )
    assert packaged.predict(data)["dst_pred"].mean() == pytest.approx(
        THEN["predictions"]["calibrated"][0], rel=1e-4
    )


def test_its_sweep_is_read_promoted_and_extended(shared_ray, workspace, table):
    assert dstlab.status("main", workspace=workspace).test.rmse == THEN["test_rmse"]
    assert [v.aliases for v in dstlab.models(workspace=workspace)] == [("champion",)] * 2
    assert not dstlab.promote("main", model="old", companion="field", workspace=workspace).new

    stored = set(workspace.glob("fits/*"))
    more = {"search.trials": 2}
    result = dstlab.sweep(
        THEN["specs"]["main"], table, name="main", overrides=more, workspace=workspace
    )
    assert result.complete_trials == 2
    assert len(set(workspace.glob("fits/*")) - stored) == 2  # one for each lead
