"""A real recorder and store, with users at work in MLflow meanwhile."""

import contextlib
import getpass
import sys
import threading

import pytest

import dstlab
from dstlab.sources.loading import load_table
from dstlab.tracking import layout
from dstlab.tracking.outbox import Outbox
from dstlab.tracking.provenance import origin_tags
from dstlab.tracking.recorder import Recorder
from dstlab.tracking.records import Manifest
from dstlab.tracking.workspace import Workspace


@pytest.fixture
def outbox(copied, wind, mlflow_of):
    place = Workspace.locate(copied)
    recorder = Recorder(
        mlflow_of(copied), place, Manifest.read(place.manifest("tiny")), load_table(wind)
    )
    with contextlib.closing(Outbox()) as opened:
        opened.deliver_to(recorder)
        yield opened


def test_every_run_says_who_made_it_how_and_from_what(swept, runs_of):
    for level in ("sweep", "trial", "fit"):
        run = runs_of(swept, "tiny", level)[0]
        (given,) = run.inputs.dataset_inputs
        assert given.dataset.name == "2001-01-01 to 2004-12-31 (simulated)"
        assert given.dataset.digest == runs_of(swept, "tiny", "sweep")[0].data.params["data_hash"]
        assert (run.info.user_id, run.data.tags["mlflow.source.name"]) == (
            getpass.getuser(),
            origin_tags()["mlflow.source.name"],
        )


def test_the_command_is_recorded_without_a_password(monkeypatch):
    monkeypatch.setattr(
        sys, "argv", ["/bin/dstlab", "sweep", "a b", "--tracking-uri=postgresql://me:p@ss@db/x"]
    )
    assert origin_tags()[layout.COMMAND] == "dstlab sweep 'a b' --tracking-uri=postgresql://db/x"
    assert origin_tags()["mlflow.source.name"] == "dstlab sweep 'a b' --tracking-uri=x"


def test_a_trial_that_is_deleted_as_it_records_is_recorded_anew(outbox, copied, runs_of, mlflow_of):
    client = mlflow_of(copied)
    trial = (
        dstlab.status("tiny", workspace=copied).trials[0].model_copy(update={"state": "running"})
    )
    runs = [run for level in ("trial", "fit") for run in runs_of(copied, "tiny", level)]
    own = [run for run in runs if run.data.tags[layout.TRIAL] == str(trial.number)]
    for run in own:
        client.delete_run(run.info.run_id)

    key = own[-1].data.tags[layout.KEY]
    outbox.post(lambda recorder: recorder.update_trial(trial, None))
    outbox.post(lambda recorder: recorder.finish_fit(trial.number, key, 1))
    outbox.flush(threading.Event())
    assert (len(runs_of(copied, "tiny", "trial")), len(runs_of(copied, "tiny", "fit"))) == (2, 7)


def test_a_refusal_blocks_nothing_behind_it(outbox, copied, runs_of, mlflow_of):
    run, after = runs_of(copied, "tiny", "sweep")[0].info.run_id, []
    outbox.post(lambda _: mlflow_of(copied).log_param(run, "seeds", "another value"))
    outbox.post(after.append)
    with pytest.raises(dstlab.DstlabError, match=r"refused a part.*param"):
        outbox.flush(threading.Event())
    assert after


def test_a_record_of_any_length_reads_back(outbox, copied):
    sweep = dstlab.status("tiny", workspace=copied)
    for length in (20_000, 9000, 10):
        changed = sweep.model_copy(update={"warnings": ("<b>" + "x" * length,), "best_trials": ()})
        outbox.post(lambda recorder, sweep=changed: recorder.update_sweep(sweep, None))
        outbox.flush(threading.Event())
        assert dstlab.status("tiny", workspace=copied) == changed
