"""Write a sweep to MLflow. Only its driver does, so that SQLite has one writer."""

import itertools
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from matplotlib.figure import Figure
from mlflow import MlflowClient
from mlflow.entities import Metric

from dstlab.data.table.targets import target_named
from dstlab.errors import InputError
from dstlab.evaluation.scores import Scores
from dstlab.evaluation.style import laid_out
from dstlab.record.fits import FitJob, FitStore
from dstlab.record.schema import OPEN_STATES, Manifest, Sweep, Trial
from dstlab.record.workspace import MANIFEST_FILE, Workspace
from dstlab.tracking import layout, links
from dstlab.tracking.client import search_runs
from dstlab.tracking.descriptions import COMPARED_TRIALS, STORM_FILE, TRIALS_FILE, Descriptions
from dstlab.tracking.pictures import storm_figure, trials_figure
from dstlab.tracking.provenance import dataset_of
from dstlab.tracking.runs import Outcome, Place, Run, Runs, points
from dstlab.tracking.tables import Tables
from dstlab.training.results import Epoch

Predictions = Callable[[], pd.DataFrame]  # of validation rows, read only if they are drawn

_PREFIXES = {"train": "train", "validation": "val", "test": "test"}
_REDRAW_SECONDS = 30
_OTHER_SWEEPS = 3
_DRAWN_TRIALS = 100  # a storm plot takes longer than all the rest of a trial's record
_DPI = 96


class Recorder:
    """Every method can be repeated, also by a later driver, without recording anything twice."""

    def __init__(
        self, client: MlflowClient, workspace: Workspace, manifest: Manifest, table: pd.DataFrame
    ) -> None:
        self._client, self._manifest, self._fits = client, manifest, FitStore(workspace.fits)
        self._table = table
        sweeps = list(search_runs(client, None, level="sweep"))
        own = [run for run in sweeps if run.data.tags.get(layout.SWEEP_ID) == manifest.id]
        experiment = (
            own[0].info.experiment_id if own else _experiment(client, workspace, manifest.name)
        )
        others = [run.info for run in sweeps if run not in own]
        if not own and any(info.experiment_id == experiment for info in others):
            raise InputError(
                f'The tracking store has a sweep "{manifest.name}" from another '
                "workspace. Resume it there, or choose another --name."
            )
        owner = workspace.owner_of_database
        tables = Tables(owner.database) if owner else None
        self._runs = Runs(client, experiment, manifest, dataset_of(table, manifest), tables)
        self._runs.adopt()
        self._others = {i.run_name: (i.run_id, i.experiment_id) for i in others[:_OTHER_SWEEPS]}
        self._pictures: dict[str, int] = {}
        self._leaders: dict[int, float] = {}  # the objectives of the best complete trials so far
        self._drawn_at, self._scored_trials = -float("inf"), -1

    def adopt_runs(self) -> None:
        self._runs.adopt()

    def start_sweep(self, write_code: Callable[[Path], None]) -> None:
        manifest, spec = self._manifest, self._manifest.spec
        params = {
            **spec.task.model_dump(),
            "lead": ", ".join(map(str, spec.task.leads)),
            "folds": len(manifest.folds),
            "seeds": spec.seeds,
            "combine": spec.combine,
            "sampler": spec.search.sampler,
            "data_hash": manifest.data_hash,
            **{f"version.{name}": version for name, version in manifest.versions.items()},
        }
        self._runs.log(self._sweep, params=params)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            written = yaml.safe_dump(spec.model_dump(mode="json"), sort_keys=False)
            (folder / "spec.yaml").write_text(written)
            (folder / MANIFEST_FILE).write_text(manifest.model_dump_json(indent=1), "utf-8")
            write_code(folder / "code")
            self._table.to_parquet(folder / layout.TABLE_FILE, compression="zstd")  # it may grow
            self._runs.attach(self._sweep, folder)

    def update_sweep(self, sweep: Sweep, best: Predictions) -> None:
        """`best` are those of its best fold models."""
        metrics = {}
        if sweep.complete_trials != self._scored_trials:
            metrics = {
                "best_val_rmse": sweep.best_val_rmse,
                **layout.score_metrics("test", sweep.test),
                **layout.score_metrics("test_untouched", sweep.test_untouched),
                **{f"test_rmse_{lead}h": each.rmse for lead, each in sweep.test_by_lead.items()},
            }
        if self._scored_trials < 0:
            offer_trials_view(self._client, self._runs.experiment, self._sweep.id, sweep)
        if sweep.state != "running" or time.monotonic() > self._drawn_at + _REDRAW_SECONDS:
            self._draw_sweep(sweep, best)
        runs = {t.number: self._runs.get((str(t.number),)) for t in sweep.trials[:COMPARED_TRIALS]}
        leaders = {number: run.id for number, run in runs.items() if run}
        note = self._describe.of_experiment(sweep, leaders)
        self._client.set_experiment_tag(self._runs.experiment, layout.NOTE, note)
        tags = layout.record_tags(sweep.model_dump_json(exclude={"trials"}))
        tags[layout.NOTE] = self._describe.of_sweep(sweep, leaders, self._pictures)
        logged = points(metrics, sweep.complete_trials)
        self._runs.log(self._sweep, metrics=logged, tags=tags, state=sweep.state)
        self._scored_trials = sweep.complete_trials

    def update_trial(self, trial: Trial, predictions: Predictions) -> None:
        run = self._open_trial(trial.number, trial.params)
        if trial.state == "complete":
            self._leaders[trial.number] = trial.objective or 0
            if len(self._leaders) > _DRAWN_TRIALS:
                del self._leaders[max(self._leaders, key=self._leaders.__getitem__)]
        if not run.done or trial.state in OPEN_STATES:  # one that failed may run again
            self._log_trial(run, trial, predictions)
        if run.done:
            self._runs.forget_fits(trial.number)

    def log_epochs(self, trial: int, job: FitJob, rung: int, epochs: Iterable[Epoch]) -> None:
        if job not in self._fits:  # otherwise its whole curve is on the way
            run = self._runs.open(*self._fit_run(trial, job, rung))
            self._runs.log(run, params=_fit_params(job), metrics=_curve(run, epochs))

    def finish_fit(self, trial: int, key: str, rung: int) -> None:
        """Record a fit that the workspace has stored."""
        fit = self._fits.read(key)
        record, job = fit.record, fit.record.job
        metrics = {"fit_seconds": record.cost}
        if record.scores:
            metrics["best_epoch"] = min(record.curve, key=lambda epoch: epoch.val_rmse).number
        for subset, scores in record.scores.items():
            metrics |= layout.score_metrics(_PREFIXES[subset], scores)
        outcome = Outcome(
            "failed" if record.error else "complete",
            record.started,
            record.started + record.seconds,
            _fit_params(job),
            {layout.NOTE: record.error} if record.error else {},
            lambda run: _curve(run, record.curve) + points(metrics),
            fit.folder,
        )
        self._runs.add_ended(*self._fit_run(trial, job, rung), outcome)

    def interrupt_fits(self) -> None:
        for run in itertools.chain.from_iterable(map(dict.values, self._runs.fits.values())):
            if not run.done:
                self._runs.log(run, state="interrupted")

    @property
    def _sweep(self) -> Run:
        return self._runs.open(
            (), self._manifest.name + " (simulated data)" * self._manifest.simulated
        )

    @property
    def _describe(self) -> Descriptions:
        return Descriptions(self._runs.experiment, self._sweep.id, self._others)

    def _log_trial(self, run: Run, trial: Trial, predictions: Predictions) -> None:
        metrics, climb = {}, []
        tags = layout.record_tags(trial.model_dump_json())
        if trial.state not in (*OPEN_STATES, "interrupted"):
            for rung, objective in trial.objective_by_rung.items():
                climb += points({"rung_objective": objective}, rung)
            metrics = {
                "val_rmse": trial.val_rmse,
                "objective": trial.objective,
                "val_severe_rmse": (trial.validation or Scores()).severe_rmse,
                "val_storm_rmse": trial.val_storm_rmse,
                "train_rmse": trial.train_rmse,
                "rung": trial.rung,
                "fit_seconds": trial.fit_seconds,
                **{f"fold_{k}_val_rmse": rmse for k, rmse in enumerate(trial.fold_val_rmse, 1)},
                **layout.score_metrics("test", trial.test),
                **layout.score_metrics("test_untouched", trial.test_untouched),
            }
        if is_drawn := trial.number in self._leaders:
            self._attach(run, {STORM_FILE: self._storm(predictions)})
        fits = {fit.name: fit.id for fit in self._runs.fits.get(str(trial.number), {}).values()}
        tags[layout.NOTE] = self._describe.of_trial(trial, run.id, fits, drawn=is_drawn)
        logged = points(metrics) + climb
        self._runs.log(run, params=trial.params, metrics=logged, tags=tags, state=trial.state)

    def _open_trial(self, number: int, params: dict[str, Any]) -> Run:
        return self._runs.open((str(number),), layout.trial_name(number, params), self._sweep)

    def _fit_run(
        self, trial: int, job: FitJob, rung: int
    ) -> tuple[Place, str, Run, dict[str, int]]:
        """Its place, name, parent and marks."""
        name = layout.fit_name(trial, job, rung if self._manifest.spec.has_budget else None)
        marks = {layout.FOLD: job.fold, layout.SEED: job.seed, layout.LEAD: job.lead}
        parent = self._open_trial(trial, dict(job.settings))
        return (str(trial), job.key), name, parent, marks | {layout.RUNG: rung}

    def _draw_sweep(self, sweep: Sweep, best: Predictions) -> None:
        figures = {STORM_FILE: self._storm(best)} if sweep.best_trials else {}
        if sum(bool(trial.reached) for trial in sweep.trials) > 1:
            target = target_named(sweep.target)
            figures[TRIALS_FILE] = trials_figure(sweep.trials, target, simulated=sweep.simulated)
        if figures:
            self._attach(self._sweep, figures)
            self._pictures |= dict.fromkeys(figures, int(time.time()))
            self._drawn_at = time.monotonic()

    def _storm(self, predictions: Predictions) -> Figure:
        manifest = self._manifest
        return storm_figure(predictions(), manifest.spec.task, simulated=manifest.simulated)

    def _attach(self, run: Run, figures: dict[str, Figure]) -> None:
        with tempfile.TemporaryDirectory() as temporary:
            for name, figure in figures.items():
                laid_out(figure, _DPI).savefig(Path(temporary, name), dpi=_DPI)
            self._runs.attach(run, Path(temporary))


def offer_trials_view(client: MlflowClient, experiment: str, sweep_run: str, sweep: Sweep) -> None:
    severe = ["test_severe_rmse"] * bool(target_named(sweep.target).levels)
    metrics = ["objective", "val_rmse", "test_rmse", *severe, "rung"]
    client.set_experiment_tag(
        experiment, links.VIEW_TAG, links.trials_view(sweep_run, sweep.searched, metrics)
    )


def _experiment(client: MlflowClient, workspace: Workspace, sweep: str) -> str:
    name = layout.EXPERIMENT_PREFIX + sweep
    if experiment := client.get_experiment_by_name(name):
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f'The experiment "{name}" was deleted in MLflow, which keeps its name. '
                f"Restore it, or clear the sweep away with `dstlab delete {sweep}`."
            )
        return str(experiment.experiment_id)
    location = None if workspace.is_served else (workspace.artifacts / sweep).as_uri()
    return client.create_experiment(name, location, layout.EXPERIMENT_TAGS)


def _fit_params(job: FitJob) -> dict[str, Any]:
    return {
        **job.settings.model_dump(mode="json"),
        "lead": job.lead,
        "fold": job.fold,
        "seed": job.seed,
    }


def _curve(run: Run, epochs: Iterable[Epoch]) -> list[Metric]:
    """The points that follow on from those that the run has."""
    curve = []
    for epoch in epochs:
        if epoch.number == run.epochs + 1:
            run.epochs = epoch.number
            values: dict[str, float | None] = {
                "epoch_train_rmse": epoch.train_rmse,
                "epoch_val_rmse": epoch.val_rmse,
            }
            curve += points(values | {"fitness": epoch.fitness}, epoch.number)
    return curve
