"""Write a sweep to MLflow: the files of its record, and the scores and figures that people see."""

import math
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from mlflow import MlflowClient
from mlflow.entities import Metric

from dstlab.data.table.targets import target_named
from dstlab.errors import InputError
from dstlab.evaluation.style import laid_out
from dstlab.record import workspace as files
from dstlab.record.fits import FitJob, FitStore
from dstlab.record.journal import Journal
from dstlab.record.schema import OPEN_STATES, Manifest, Sweep, Trial, leaders, trial_name
from dstlab.record.workspace import Workspace
from dstlab.search.ladder import Ladder, Rung
from dstlab.search.scoring import Scorer, pooled
from dstlab.tracking import labels, layout
from dstlab.tracking.client import artifacts_at
from dstlab.tracking.descriptions import STORM_FILE, TRIALS_FILE, Descriptions
from dstlab.tracking.pictures import storm_figure, trials_figure
from dstlab.tracking.provenance import dataset_of
from dstlab.tracking.runs import KnownRun, SweepRuns, points
from dstlab.tracking.views import MOST_COMPARED, views_of
from dstlab.training.results import Epoch

_REDRAW_SECONDS = 30
_DRAWN_TRIALS = 100  # a storm plot takes longer than all the rest of a trial's record
_DPI = 96


class Recorder:
    """Every method can be repeated, also by a later driver, without recording anything twice."""

    def __init__(
        self,
        client: MlflowClient,
        experiment: str,
        workspace: Workspace,
        manifest: Manifest,
        table: pd.DataFrame,
    ) -> None:
        self._client, self._experiment, self._manifest = client, experiment, manifest
        self._folder, self._fits = workspace.sweep_folder(manifest.name), FitStore(workspace.fits)
        self._ladder = Ladder.of(manifest)
        self._scorer = Scorer(self._ladder, self._fits.__getitem__)
        self._runs = SweepRuns(client, experiment, manifest, dataset_of(table, manifest))
        self._pictures: dict[str, int] = {}
        self._leaders: dict[int, float] = {}  # the objectives of the best complete trials so far
        self._drawn_at, self._scored_trials = -math.inf, -1
        self.find_runs()
        name = manifest.name + (" (simulated data)" if manifest.simulated else "")
        run = self._runs.open((), name, {layout.SWEEP: manifest.name})
        self._describe = Descriptions.find(client, experiment, run.id)
        self._experiment_tags: dict[str, str] = {}

    def find_runs(self) -> None:
        self._runs.find()

    def start_sweep(self, journal: Journal) -> None:
        manifest, run = self._manifest, self._runs.known[()]
        artifacts = artifacts_at(self._client, run.artifact_uri)
        for name in (files.TABLE_FILE, files.SPEC_FILE, files.JOURNAL_FILE, files.MANIFEST_FILE):
            artifacts.log_artifact(str(self._folder / name))
        if (code := self._folder / files.CODE_FOLDER).exists():
            artifacts.log_artifacts(str(code), files.CODE_FOLDER)
        tags = {layout.SWEEP: manifest.name, layout.LAUNCH: manifest.launches[-1]}
        tags[layout.PARALLEL] = str(manifest.parallel or "no limit")
        tags[layout.SEEDS] = str(manifest.spec.seeds)
        self._runs.log(run, params=layout.sweep_params(manifest), tags=tags, state="running")
        self._runs.keep_only(journal.trials)
        self._describe_experiment(journal.sweep())

    def record_sweep(self, sweep: Sweep, journal_size: int) -> None:
        """Upload the journal up to a size, and describe the sweep."""
        run = self._runs.known[()]
        with tempfile.TemporaryDirectory() as temporary:
            lines = (self._folder / files.JOURNAL_FILE).read_bytes()[:journal_size]
            (copy := Path(temporary, files.JOURNAL_FILE)).write_bytes(lines)
            artifacts_at(self._client, run.artifact_uri).log_artifact(str(copy))
        if sweep.state != "running" or time.monotonic() > self._drawn_at + _REDRAW_SECONDS:
            self._draw_sweep(sweep)
        self._describe_experiment(sweep)
        known = self._runs.known
        best = (trial.number for trial in leaders(sweep)[:MOST_COMPARED])
        trial_runs = {k: known[str(k),].id for k in best if (str(k),) in known}
        is_new = sweep.complete_trials != self._scored_trials
        scores = labels.sweep_scores(sweep) | layout.sweep_metrics(sweep)
        metrics = points(scores if is_new else {}, sweep.complete_trials)
        tags = labels.best_settings(sweep)
        tags[layout.NOTE] = self._describe.of_sweep(sweep, trial_runs, self._pictures)
        state = None if sweep.state == "running" else sweep.state
        self._runs.log(run, metrics=metrics, tags=tags, state=state)
        self._scored_trials = sweep.complete_trials

    def record_trial(self, trial: Trial, curves: Mapping[str, Sequence[Epoch]]) -> None:
        """Record a trial after its fits. `curves` has the epochs of its running fits, by key."""
        run, jobs = (
            self._runs.open((str(trial.number),), trial_name(trial)),
            self._ladder.jobs_so_far(trial),
        )
        fit_runs = (self._record_fit(trial, job, rung, curves) for job, rung in jobs.items())
        fits = {fit.name: fit.id for fit in fit_runs if fit}
        if trial.state == "complete":
            self._leaders[trial.number] = trial.objective or 0
            if len(self._leaders) > _DRAWN_TRIALS:
                del self._leaders[max(self._leaders, key=self._leaders.__getitem__)]
        tags = labels.trial_tags(trial, run.name)
        tags |= {layout.SEEDS: str(trial.seeds)} if trial.seeds else {}
        scores = labels.trial_scores(trial)
        is_same = run.state == trial.state and run.seeds == tags.get(layout.SEEDS)
        if is_same and (run.has_params or trial.state in ("complete", "pruned")):
            if run.order != tags[layout.ORDER]:
                self._runs.log(run, metrics=points(scores), tags=tags)
            return
        metrics = points(scores)
        if trial.state not in (*OPEN_STATES, "interrupted"):
            metrics = points(scores | layout.trial_metrics(trial))
            for number, objective in trial.objective_by_rung.items():
                metrics += points({"rung_objective": objective}, number)
        if is_drawn := trial.number in self._leaders:
            self._attach(run, {STORM_FILE: self._storm([[trial]] * len(self._ladder.folds))})
        tags[layout.NOTE] = self._describe.of_trial(trial, run.id, fits, drawn=is_drawn)
        self._runs.log(run, params=trial.params, metrics=metrics, tags=tags, state=trial.state)

    def close_runs(self, state: str) -> None:
        """End the sweep's run in this state, and then each of its open runs as interrupted."""
        for key, run in list(self._runs.known.items()):
            if not key:
                self._runs.log(run, state=state)
        for key, run in list(self._runs.known.items()):
            if key and run.state in OPEN_STATES:
                self._runs.log(run, state="interrupted")

    def _describe_experiment(self, sweep: Sweep) -> None:
        tags = views_of(sweep, self._describe.sweep_run)
        tags[layout.NOTE] = self._describe.of_experiment(sweep)
        for key, value in tags.items() - self._experiment_tags.items():
            self._client.set_experiment_tag(self._experiment, key, value)
        self._experiment_tags = tags

    def _record_fit(
        self, trial: Trial, job: FitJob, rung: Rung, curves: Mapping[str, Sequence[Epoch]]
    ) -> KnownRun | None:
        key = str(trial.number), job.key
        name = layout.fit_name(
            trial.number, job, rung.number if self._ladder.spec.has_budget else None
        )
        tags = {layout.FOLD: job.fold, layout.SEED: job.seed, layout.LEAD: job.lead}
        tags[layout.RUNG] = rung.number
        if (run := self._runs.known.get(key)) and run.has_ended:
            return self._runs.open(key, name)
        if job in self._fits:
            fit = self._fits[job]
            record = fit.record
            run = self._runs.open(key, name, tags, record.started)
            artifacts_at(self._client, run.artifact_uri).log_artifacts(str(fit.folder))
            self._runs.log(
                run,
                params=layout.fit_params(job),
                metrics=_new_points(run, record.curve) + points(layout.fit_metrics(record)),
                tags={layout.NOTE: record.error} if record.error else {},
                state="failed" if record.error else "complete",
                ended=record.started + record.seconds,
            )
        elif trial.state == "running" and job.key in curves:
            run = self._runs.open(key, name, tags)
            if metrics := _new_points(run, list(curves[job.key])):
                self._runs.log(run, params=layout.fit_params(job), metrics=metrics)
        elif run and run.state == "running":
            self._runs.log(run, state="interrupted")
        return run

    def _draw_sweep(self, sweep: Sweep) -> None:
        figures, trials = {}, {trial.number: trial for trial in sweep.trials}
        if sweep.best_trials:
            figures[STORM_FILE] = self._storm([[trials[k] for k in t] for t in sweep.best_trials])
        if sum(bool(trial.reached) for trial in sweep.trials) > 1:
            target = target_named(sweep.target)
            figures[TRIALS_FILE] = trials_figure(sweep.trials, target, simulated=sweep.simulated)
        if figures:
            self._attach(self._runs.known[()], figures)
            self._pictures |= dict.fromkeys(figures, int(time.time()))
            self._drawn_at = time.monotonic()

    def _storm(self, teams: Sequence[Sequence[Trial]]) -> Figure:
        """Draw the validation hours of each fold's team of trials, at the longest lead."""
        hours = pooled((leads[-1] for leads in self._scorer.fold_models(teams)), "validation")
        return storm_figure(hours, self._manifest.spec.task, simulated=self._manifest.simulated)

    def _attach(self, run: KnownRun, figures: dict[str, Figure]) -> None:
        with tempfile.TemporaryDirectory() as temporary:
            for name, figure in figures.items():
                laid_out(figure, _DPI).savefig(Path(temporary, name), dpi=_DPI)
            artifacts_at(self._client, run.artifact_uri).log_artifacts(temporary)


def experiment_for(client: MlflowClient, workspace: Workspace, sweep: str) -> str:
    """The id of the experiment for a sweep that has no run yet."""
    name = layout.EXPERIMENT_PREFIX + sweep
    if experiment := client.get_experiment_by_name(name):
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f'The experiment "{name}" was deleted in MLflow, which keeps its name. '
                f"Restore it, or clear the sweep away with `dstlab delete {sweep}`."
            )
        return str(experiment.experiment_id)
    location = None if workspace.is_served else (workspace.artifacts / sweep).as_uri()
    return client.create_experiment(name, location)


def _new_points(run: KnownRun, epochs: Iterable[Epoch]) -> list[Metric]:
    """The points of a learning curve that follow on from those that the run has."""
    curve = []
    for epoch in epochs:
        if epoch.number == run.epochs + 1:
            run.epochs = epoch.number
            values = {"epoch_train_rmse": epoch.train_rmse, "epoch_val_rmse": epoch.val_rmse}
            curve += points({**values, "fitness": epoch.fitness}, epoch.number)
    return curve
