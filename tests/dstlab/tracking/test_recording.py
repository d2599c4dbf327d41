"""A real recorder and store, with users at work in MLflow meanwhile."""

import contextlib
import getpass
import sqlite3
import sys
import threading
from unittest import mock

import pytest

import dstlab
from dstlab.data.sources.loading import load_table
from dstlab.record.schema import Manifest
from dstlab.record.workspace import Workspace
from dstlab.tracking import layout
from dstlab.tracking.outbox import Outbox
from dstlab.tracking.provenance import origin_tags
from dstlab.tracking.recorder import Recorder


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


def contents(client, run):
    """All but ids and the times of logging."""
    history = {
        key: sorted((m.step, m.value) for m in client.get_metric_history(run.info.run_id, key))
        for key in run.data.metrics
    }
    info = dict(run.info) | {"run_id": None, "artifact_uri": None}
    files = {file.path: file.file_size for file in client.list_artifacts(run.info.run_id)}
    place = run.info.artifact_uri.replace(run.info.run_id, "")
    return info, run.data.to_dictionary(), history, run.inputs.to_dictionary(), files, place


@pytest.mark.parametrize("schema", ["known", "changed"])
def test_a_fit_written_to_the_tables_is_what_the_api_makes(
    copied, wind, runs_of, mlflow_of, monkeypatch, schema
):
    client, place = mlflow_of(copied), Workspace.locate(copied)
    first = runs_of(copied, "tiny", "fit")[0]
    expected, tags = contents(client, first), first.data.tags
    client.delete_run(first.info.run_id)
    if schema == "changed":
        with contextlib.closing(sqlite3.connect(place.database)) as database:
            database.execute("ALTER TABLE params ADD COLUMN novelty TEXT")
    monkeypatch.setattr(client, "create_run", created := mock.Mock(wraps=client.create_run))
    recorder = Recorder(client, place, Manifest.read(place.manifest("tiny")), load_table(wind))
    for _ in range(2):
        recorder.finish_fit(int(tags[layout.TRIAL]), tags[layout.KEY], int(tags[layout.RUNG]))

    (again,) = (r for r in runs_of(copied, "tiny", "fit") if r.info.run_name == first.info.run_name)
    assert contents(client, again) == expected
    assert created.call_count == (schema == "changed")


def test_only_the_newest_entry_on_a_subject_is_delivered():
    delivered = []
    with contextlib.closing(Outbox()) as outbox:
        for number, subject in enumerate([0, None, 1, 0, None]):
            outbox.post(lambda _, number=number: delivered.append(number), subject)
        outbox.deliver_to(None)
        outbox.flush(threading.Event())
    assert delivered == [1, 2, 3, 4]


def test_a_search_that_never_rests_is_still_recorded():
    delivered = threading.Event()
    with contextlib.closing(Outbox()) as outbox:
        outbox.post(lambda _: delivered.set())
        with outbox.paused():
            outbox.deliver_to(None)
            assert not delivered.wait(0.1)
        for _ in range(10_000):
            with outbox.paused():
                pass
            if delivered.wait(0.005):
                break
    assert delivered.is_set()


def test_a_user_in_a_hurry_need_not_wait_for_a_record_that_is_far_behind(monkeypatch):
    monkeypatch.setattr("dstlab.tracking.outbox._HURRIED_SECONDS", 0)
    (hurry := threading.Event()).set()
    with contextlib.closing(Outbox()) as outbox:
        for _ in range(1000):
            outbox.post(print)
        with pytest.raises(dstlab.DstlabError, match=r"1,000 records.*same command completes"):
            outbox.flush(hurry)


def test_only_leading_trials_get_a_storm_plot(
    copied, tiny_spec, wind, runs_of, mlflow_of, monkeypatch
):
    monkeypatch.setattr("dstlab.tracking.recorder._DRAWN_TRIALS", 1)
    ranked = dstlab.status("tiny", workspace=copied).trials
    space = [tiny_spec["space"] | {"cell": trial.params["cell"]} for trial in ranked]
    dstlab.sweep(tiny_spec | {"space": space}, wind, name="few", workspace=copied)
    drawn = {
        run.data.tags[layout.TRIAL]: (
            len(mlflow_of(copied).list_artifacts(run.info.run_id)),
            "storm.png" in run.data.tags[layout.NOTE],
        )
        for run in runs_of(copied, "few", "trial")
    }
    assert drawn == {"0": (1, True), "1": (0, False)}
