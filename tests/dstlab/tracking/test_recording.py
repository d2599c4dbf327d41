"""MLflow's copy of a sweep, with users at work in MLflow and stores that fail."""

import contextlib
import getpass
import http.server
import sys
import threading

import pytest

import dstlab
from dstlab.data.sources.loading import load_table
from dstlab.record.journal import Journal
from dstlab.record.workspace import Workspace
from dstlab.tracking import layout
from dstlab.tracking.mirror import Mirror
from dstlab.tracking.provenance import origin_tags
from dstlab.tracking.recorder import Recorder


@pytest.fixture
def recorder(copied, wind, mlflow_of):
    place, client = Workspace.locate(copied), mlflow_of(copied)
    experiment = client.get_experiment_by_name("dstlab/tiny").experiment_id
    return Recorder(client, experiment, place, place.read_manifest("tiny"), load_table(wind))


@pytest.fixture
def danger():
    """While it is set, the mirror expects its process to be killed."""
    return threading.Event()


@pytest.fixture
def mirror(recorder, copied, danger):
    journal = Journal.read(path := copied / "sweeps" / "tiny" / "journal.jsonl")
    journal.start_writing(path)
    with contextlib.closing(Mirror(recorder, journal, danger.is_set)) as opened:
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


def test_a_trial_that_is_deleted_as_it_records_is_recorded_anew(
    recorder, mirror, copied, runs_of, mlflow_of
):
    trial = dstlab.status("tiny", workspace=copied).trials[0]
    recorder.record_trial(trial.with_changes(state="running"), {})
    for run in (run for level in ("trial", "fit") for run in runs_of(copied, "tiny", level)):
        if run.data.tags[layout.TRIAL] == str(trial.number):
            mlflow_of(copied).delete_run(run.info.run_id)

    mirror.flush(threading.Event())
    assert (len(runs_of(copied, "tiny", "trial")), len(runs_of(copied, "tiny", "fit"))) == (2, 12)


def test_open_and_pruned_trials_show_their_latest_score_and_sort_by_rung(recorder, copied, runs_of):
    best, other = dstlab.status("tiny", workspace=copied).trials
    for state, scores, name in [
        ("running", (0.123456,), "(0.12) at rung 1,"),
        ("running", (0.1, 0.2), "(0.15) at rung 2,"),
        ("pruned", (0.1, 0.2), "(0.15) pruned at rung 2,"),
    ]:
        scored = {"state": state, "fold_objective": scores, "fold_val_rmse": scores}
        recorder.record_trial(
            best.without_final_scores().with_changes(**scored, rung=len(scores)), {}
        )
        runs = sorted(runs_of(copied, "tiny", "trial"), key=lambda run: run.data.tags[layout.ORDER])
        assert [int(run.data.tags[layout.TRIAL]) for run in runs] == [other.number, best.number]
        assert runs[1].info.run_name.startswith(f"trial {best.number}: {name} ")
        shown = runs[1].data.metrics["Latest objective"], runs[1].data.metrics["rung"]
        assert shown == ((0.15, 2) if scores[1:] else (0.1235, 1))
    assert runs[1].info.status == "FINISHED"


def test_a_stop_while_mlflow_catches_up_closes_the_sweeps_run_first(
    recorder, mirror, copied, runs_of, mlflow_of, monkeypatch
):
    client, statuses = mlflow_of(copied), []
    run = runs_of(copied, "tiny", "sweep")[0].info.run_id
    client.update_run(run, "RUNNING")
    monkeypatch.setattr(
        recorder, "record_trial", lambda *_: statuses.append(client.get_run(run).info.status)
    )
    (stop := threading.Event()).set()
    mirror.flush(stop)
    assert (statuses[0], client.get_run(run).info.status) == ("KILLED", "FINISHED")


def test_while_a_kill_is_expected_runs_are_closed_and_none_is_opened(
    recorder, mirror, danger, monkeypatch
):
    calls = []
    monkeypatch.setattr(recorder, "close_runs", lambda _: calls.append("close"))
    monkeypatch.setattr(recorder, "record_trial", lambda *_: calls.append(danger.is_set()))
    (stop := threading.Event()).set()
    danger.set()
    threading.Timer(0.5, danger.clear).start()
    mirror.flush(stop)
    assert calls == ["close", False, False]


def test_a_refusal_blocks_nothing_behind_it(
    recorder, mirror, copied, runs_of, mlflow_of, monkeypatch
):
    run, after = runs_of(copied, "tiny", "sweep")[0].info.run_id, []

    def refused(*_):
        mlflow_of(copied).log_param(run, "seeds", "another value")

    monkeypatch.setattr(recorder, "record_trial", refused)
    monkeypatch.setattr(recorder, "record_sweep", lambda *given: after.append(given))
    with pytest.raises(dstlab.DstlabError, match=r"refused a part.*param"):
        mirror.flush(threading.Event())
    assert after


def test_a_user_in_a_hurry_need_not_wait_for_a_store_that_is_far_behind(
    recorder, mirror, monkeypatch
):
    monkeypatch.setattr("dstlab.tracking.mirror._HURRIED_SECONDS", 0)
    hurry, answers = threading.Event(), threading.Event()
    monkeypatch.setattr(recorder, "record_trial", lambda *_: answers.wait())
    hurry.set()
    with pytest.raises(dstlab.DstlabError, match=r"still waiting.*same command completes"):
        mirror.flush(hurry)
    mirror.close()
    answers.set()


@pytest.fixture
def bucket(copied, mlflow_of, monkeypatch):
    """A stand-in for S3, which holds the artifacts of the sweep "away". It can only be written."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            fails = self.path.endswith("weights.safetensors") and server.failures > 0
            server.failures -= fails
            server.paths |= set() if fails else {self.path}
            self.send_response(503 if fails else 200)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.failures, server.paths = 0, set()
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        monkeypatch.setenv("MLFLOW_S3_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_MAX_ATTEMPTS"):
            monkeypatch.setenv(name, "1")
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        mlflow_of(copied).create_experiment("dstlab/away", "s3://bucket/away")
        yield server
        server.shutdown()


def test_recording_goes_on_after_an_s3_store_has_failed(bucket, copied, tiny_spec, wind, caplog):
    bucket.failures = 2
    assert dstlab.sweep(tiny_spec, wind, name="away", workspace=copied).state == "complete"
    assert "The tracking store failed" in caplog.text
    assert sum(path.endswith("weights.safetensors") for path in bucket.paths) == 12


def test_a_missing_boto3_is_named(bucket, copied, tiny_spec, wind, runs_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(dstlab.InputError, match="needs the package boto3"):
        dstlab.sweep(tiny_spec, wind, name="away", workspace=copied)
    assert runs_of(copied, "away", "sweep")[0].info.status == "FAILED"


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
