"""Correct what MLflow shows of a sweep whose driver is no longer there to do so."""

import contextlib
import logging
import time
from collections.abc import Iterator

from mlflow import MlflowClient
from mlflow.entities import RunTag

from dstlab.errors import DstlabError
from dstlab.tracking import labels, layout, views
from dstlab.tracking.client import artifacts_at, search_runs, store_errors
from dstlab.tracking.descriptions import STORM_FILE, TRIALS_FILE, Descriptions
from dstlab.tracking.permissions import editing_sweep
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.runs import points

_log = logging.getLogger(__name__)


def close_if_killed(client: MlflowClient, sweep: SweepReader) -> None:
    """End the runs that a killed driver has left open."""
    if not (sweep.run and sweep.run.info.status == "RUNNING") or sweep.is_running():
        return
    with _or_warn(sweep, "as running"):
        runs = search_runs(client, sweep.experiment, sweep_id=sweep.manifest.id)
        still_open = [run.info.run_id for run in runs if run.info.status == "RUNNING"]
        _describe(client, sweep)
        for run in sorted(still_open, key=lambda run: run == sweep.run_id):  # its own is last
            client.set_tag(run, layout.STATE, "interrupted")
            client.set_terminated(run, layout.RUN_STATUS["interrupted"])


def label_if_older(client: MlflowClient, sweep: SweepReader) -> None:
    """Give a sweep that an earlier release recorded its ranked table, and names with scores."""
    if views.tag_of(views.COMPARISON) not in client.get_experiment(sweep.experiment).tags:
        with _or_warn(sweep, "without its ranked table"):
            _label_trials(client, sweep)
            _describe(client, sweep)


@contextlib.contextmanager
def _or_warn(sweep: SweepReader, how: str) -> Iterator[None]:
    """The user came to look at the sweep, which a store that refuses a change must not prevent."""
    try:
        with store_errors(), editing_sweep(sweep.name):
            yield
    except (DstlabError, OSError) as error:
        _log.warning('MLflow still shows "%s" %s. %s', sweep.name, how, error)


def _label_trials(client: MlflowClient, sweep: SweepReader) -> None:
    _log.info('Adding the scores of "%s" to its table of trials. This is done once.', sweep.name)
    trials = {str(trial.number): trial for trial in sweep.summary.trials}
    for run in search_runs(client, sweep.experiment, level="trial", sweep_id=sweep.manifest.id):
        if trial := trials.get(run.data.tags.get(layout.TRIAL, "")):
            tags = [RunTag(*tag) for tag in labels.trial_tags(trial, run.info.run_name).items()]
            client.log_batch(run.info.run_id, points(labels.trial_scores(trial)), tags=tags)
            if trial.state == "pruned":  # it was shown as killed
                client.update_run(run.info.run_id, layout.RUN_STATUS[trial.state])


def _describe(client: MlflowClient, sweep: SweepReader) -> None:
    summary, run = sweep.summary, client.get_run(sweep.run_id).info
    describe = Descriptions.find(client, sweep.experiment, run.run_id)
    files = {each.path for each in artifacts_at(client, run.artifact_uri).list_artifacts()}
    pictures = {name: int(time.time()) for name in (STORM_FILE, TRIALS_FILE) if name in files}
    tags = labels.best_settings(summary)
    tags[layout.NOTE] = describe.of_sweep(summary, sweep.trial_runs, pictures)
    scores = points(labels.sweep_scores(summary), summary.complete_trials)
    client.log_batch(run.run_id, scores, tags=[RunTag(*tag) for tag in tags.items()])
    client.set_experiment_tag(sweep.experiment, layout.NOTE, describe.of_experiment(summary))
    for key, value in views.views_of(summary, run.run_id).items():
        client.set_experiment_tag(sweep.experiment, key, value)
