"""A sweep whose workspace is lost lives on in MLflow."""

import shutil
from functools import partial

import pytest

import dstlab
from dstlab import InputError
from dstlab.record.workspace import Workspace


@pytest.fixture
def elsewhere(copied, tmp_path):
    """The stores of an empty workspace that uses the same MLflow."""
    return {"workspace": tmp_path / "new", "tracking_uri": f"sqlite:///{copied}/mlflow.db"}


@pytest.fixture
def shown_as_running(copied, runs_of, mlflow_of):
    """As a driver leaves it that is killed just after its first trial is complete."""
    (run,) = runs_of(copied, "tiny", "sweep")
    mlflow_of(copied).update_run(run.info.run_id, "RUNNING")
    for path in copied.rglob("journal.jsonl"):
        lines = path.read_text().splitlines(keepends=True)
        last = next(k for k, line in enumerate(lines) if '"state":"complete"' in line)
        path.write_text("".join(lines[: last + 1]) + lines[last + 1][:50])


def test_status_and_promote_read_mlflows_copy(copied, elsewhere):
    assert dstlab.status("tiny", **elsewhere) == dstlab.status("tiny", workspace=copied)
    assert [sweep.name for sweep in dstlab.sweeps(**elsewhere)] == ["tiny"]
    assert not dstlab.promote("tiny", **elsewhere).new
    assert not elsewhere["workspace"].exists()


def test_after_a_kill_the_summary_agrees_with_the_trials(copied, shown_as_running):
    sweep = dstlab.status("tiny", workspace=copied)
    assert (sweep.state, sweep.complete_trials, sweep.planned_trials) == ("interrupted", 1, 2)
    assert [trial.state for trial in sweep.trials].count("complete") == 1
    assert dstlab.promote("tiny", model="early", workspace=copied).version.test == sweep.test


@pytest.mark.parametrize("command", [partial(dstlab.status, "tiny"), dstlab.sweeps])
def test_status_ends_the_runs_that_a_killed_driver_left_open(
    copied, shown_as_running, elsewhere, runs_of, mlflow_of, command
):
    fit = runs_of(copied, "tiny", "fit")[0].info.run_id
    mlflow_of(copied).update_run(fit, "RUNNING")
    command(**elsewhere)  # which cannot know that the driver is gone
    with Workspace.locate(copied).driver_lock("tiny"):
        command(workspace=copied)
    assert runs_of(copied, "tiny", "sweep")[0].info.status == "RUNNING"

    command(workspace=copied)
    (run,) = runs_of(copied, "tiny", "sweep")
    assert (run.info.status, mlflow_of(copied).get_run(fit).info.status) == ("KILLED", "KILLED")
    assert run.data.tags["mlflow.note.content"].startswith("Interrupted (simulated data), as of 2")


def test_it_resumes_with_take_over_and_trains_nothing_again(
    swept, copied, shown_as_running, elsewhere, tiny_spec, wind, runs_of, monkeypatch
):
    monkeypatch.setattr("dstlab.compute.session.Cluster.start", None)
    options = {"name": "tiny", "cpus": 1, **elsewhere}
    assert dstlab.status("tiny", **elsewhere).state == "running"
    with pytest.raises(InputError, match="add --take-over to resume it"):
        dstlab.sweep(tiny_spec, wind, **options)
    with pytest.raises(InputError, match=r"cannot resume.*seeds"):
        dstlab.sweep(tiny_spec | {"seeds": 1}, wind, take_over=True, **options)

    resumed = dstlab.sweep(tiny_spec, wind, take_over=True, **options)
    assert resumed == dstlab.status("tiny", workspace=swept)
    runs = [run for level in ("sweep", "trial", "fit") for run in runs_of(copied, "tiny", level)]
    assert [run.info.status for run in runs] == ["FINISHED"] * 15


def test_the_first_workspace_must_take_a_running_sweep_back(
    copied, elsewhere, tiny_spec, wind, runs_of, mlflow_of
):
    dstlab.sweep(tiny_spec | {"top": 2}, wind, name="tiny", cpus=1, **elsewhere)
    mlflow_of(copied).update_run(runs_of(copied, "tiny", "sweep")[0].info.run_id, "RUNNING")
    with pytest.raises(InputError, match="--take-over"):
        dstlab.sweep(tiny_spec, wind, name="tiny", workspace=copied)
    with pytest.raises(InputError, match="--take-over"):
        dstlab.delete("tiny", workspace=copied)


def test_it_is_deleted_with_take_over(copied, shown_as_running, cli):
    shutil.rmtree(copied / "sweeps")
    refused = cli("delete", "tiny", "--workspace", copied, expect=2)
    assert "add --take-over to delete it" in refused.stderr
    assert "with 15 runs" in cli("delete", "tiny", "--take-over", "--workspace", copied).stdout
    assert dstlab.sweeps(workspace=copied) == []


@pytest.mark.slow
def test_fits_that_are_lost_everywhere_are_trained_again(
    swept, copied, tiny_spec, wind, runs_of, mlflow_of
):
    ((best,), *_) = (before := dstlab.status("tiny", workspace=swept)).best_trials
    for folder in ("sweeps", "fits"):
        shutil.rmtree(copied / folder)
    name = f"trial {best}, fold 1, seed 0"
    (run,) = (run for run in runs_of(copied, "tiny", "fit") if run.info.run_name == name)
    mlflow_of(copied).delete_run(run.info.run_id)
    with pytest.raises(InputError, match=r"lost their runs.*command again"):
        dstlab.promote("tiny", workspace=copied)

    progress = []
    after = dstlab.sweep(
        tiny_spec, wind, name="tiny", workspace=copied, on_progress=progress.append
    )
    assert (progress[0].fits_left, after.test) == (1, before.test)
    assert not dstlab.promote("tiny", workspace=copied).new
