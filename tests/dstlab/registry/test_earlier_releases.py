"""What releases 1.0 and 1.1 left in a registry."""

import tarfile
from pathlib import Path

import pytest

import dstlab
from dstlab.record.workspace import Workspace
from dstlab.tracking.server import landing_page

FIXTURES = Path(__file__).parents[2] / "fixtures"


def unpacked(name, folder):
    with tarfile.open(next(FIXTURES.glob(f"{name}.tar.*"))) as archive:
        archive.extractall(folder, filter="data")
    return folder / "workspace"


@pytest.mark.parametrize(
    ("fixture", "sweep", "companion"),
    [
        ("workspace-1", "main", "field"),
        ("workspace-2", "main", "field"),
        ("workspace-2-unfinished", "grid", None),
    ],
)
def test_promoting_an_old_sweep_again_finds_its_version(tmp_path, fixture, sweep, companion):
    workspace = unpacked(fixture, tmp_path)
    count = len(dstlab.models(workspace=workspace))
    again = dstlab.promote(sweep, model="old", companion=companion, workspace=workspace)
    assert (again.version.version, again.new, again.promoted) == (1, False, True)
    assert len(dstlab.models(workspace=workspace)) == count


@pytest.mark.parametrize("fixture", ["workspace-1", "workspace-2"])
def test_the_ui_gives_an_old_sweep_its_ranked_table(tmp_path, runs_of, fixture):
    workspace = unpacked(fixture, tmp_path)
    before = dstlab.status("main", workspace=workspace)
    landing_page(Workspace.locate(workspace), [])
    first = min(runs_of(workspace, "main", "trial"), key=lambda run: run.data.tags["dstlab.order"])
    best = before.trials[0]
    assert first.info.run_name.startswith(f"trial {best.number}: {best.objective:.2f} ")
    assert dstlab.status("main", workspace=workspace) == before


def test_opening_a_registry_of_1_0_records_its_contracts_and_champions(tmp_path, mlflow_of):
    workspace = unpacked("workspace-1", tmp_path)
    assert {version.contract.leads for version in dstlab.models(workspace=workspace)} == {(1, 2)}
    mlflow_of(workspace).delete_registered_model_alias("old", "champion")
    assert dstlab.rollback("old", workspace=workspace).version == 1
