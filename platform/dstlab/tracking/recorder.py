"""Write a sweep to MLflow. Only its driver does, so that SQLite has one writer."""

import json
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import pandas as pd
import yaml
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag

from dstlab.errors import DstlabError, InputError
from dstlab.evaluation.scores import Scores
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, search_runs
from dstlab.tracking.fits import FitJob, FitStore
from dstlab.tracking.records import OPEN_STATES, Manifest, Sweep, Trial
from dstlab.tracking.workspace import MANIFEST_FILE, Workspace
from dstlab.training.results import Epoch

_Place = tuple[str, ...]  # () for the sweep, (trial,), or (trial, a fit's key)
_PLACE_TAGS = (layout.TRIAL, layout.KEY)
_PREFIXES = {"train": "train", "validation": "val", "test": "test"}


@dataclass(slots=True)
class _Run:
    id: str
    artifact_uri: str
    done: bool = False
    epochs: int = 0


class Recorder:
    """Every method can be repeated, also by a later driver, without recording anything twice."""

    def __init__(self, client: MlflowClient, workspace: Workspace, manifest: Manifest) -> None:
        self._client, self._manifest, self._fits = client, manifest, FitStore(workspace.fits)
        self._experiment = _experiment(client, workspace, manifest.name)
        self._runs: dict[_Place, _Run] = {}
        for run in search_runs(client, [self._experiment], level="sweep"):
            if run.data.tags[layout.SWEEP_ID] != manifest.id:
                raise InputError(
                    f'The tracking store has a sweep "{manifest.name}" from another '
                    "workspace. Resume it there, or choose another --name."
                )
        self.adopt_runs()

    def adopt_runs(self) -> None:
        """Find what is recorded already, and drop the runs of fits that were cut short."""
        had_sweep = () in self._runs
        runs, unfinished = {}, []
        for run in search_runs(self._client, [self._experiment], sweep_id=self._manifest.id):
            tags = run.data.tags
            place = tuple(tags[tag] for tag in _PLACE_TAGS if tag in tags)
            closed = run.info.status != "RUNNING" and tags[layout.STATE] != "interrupted"
            if place in runs or (tags[layout.LEVEL] == "fit" and not closed):
                unfinished.append(run.info.run_id)
            else:
                runs[place] = _Run(run.info.run_id, run.info.artifact_uri, done=closed)
        self._runs = runs
        if had_sweep and () not in self._runs:
            raise DstlabError("The sweep's run was deleted in MLflow.")
        for run_id in unfinished:
            self._client.set_tag(run_id, layout.STATE, "interrupted")
            self._client.set_terminated(run_id, layout.RUN_STATUS["interrupted"])
            self._client.delete_run(run_id)

    def start_sweep(self, table: pd.DataFrame, write_code: Callable[[Path], None]) -> None:
        manifest, spec = self._manifest, self._manifest.spec
        label = " (simulated data)" if manifest.simulated else ""
        run = self._open((), manifest.name + label)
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
        self._log(run, params=params)
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            written = yaml.safe_dump(spec.model_dump(mode="json"), sort_keys=False)
            (folder / "spec.yaml").write_text(written)
            (folder / MANIFEST_FILE).write_text(manifest.model_dump_json(indent=1), "utf-8")
            write_code(folder / "code")
            table.to_parquet(folder / layout.TABLE_FILE, compression="zstd")  # it may have grown
            artifacts_at(self._client, run.artifact_uri).log_artifacts(temporary)

    def update_sweep(self, sweep: Sweep) -> None:
        """`sweep` needs its leading trials only."""
        metrics = {
            "best_val_rmse": sweep.best_val_rmse,
            **layout.score_metrics("test", sweep.test),
            **layout.score_metrics("test_untouched", sweep.test_untouched),
            **{f"test_rmse_{lead}h": scores.rmse for lead, scores in sweep.test_by_lead.items()},
        }
        run = self._runs[()]
        record = sweep.model_dump_json(exclude={"trials"})
        tags = {layout.RECORD: record, **_note(self._comparison(sweep))}
        self._log(
            run, metrics=_points(metrics, sweep.complete_trials), tags=tags, state=sweep.state
        )

    def _comparison(self, sweep: Sweep) -> str | None:
        """A link, in Markdown, to the UI's page that sets the leading trials side by side."""
        leaders = [
            run.id
            for t in sweep.trials
            if t.state == "complete" and (run := self._runs.get((str(t.number),)))
        ]
        if len(leaders) < 2:
            return None
        query = urlencode(
            {"runs": json.dumps(leaders), "experiments": json.dumps([self._experiment])},
            quote_via=quote,
        )
        return f"[Compare the {len(leaders)} best trials](#/compare-runs?{query})"

    def update_trial(self, trial: Trial) -> None:
        run = self._open((str(trial.number),), layout.trial_name(trial.number, trial.params))
        if run.done and trial.state not in OPEN_STATES:  # one that failed may run again
            return
        metrics, climb = {}, []
        if trial.state not in (*OPEN_STATES, "interrupted"):
            for rung, objective in trial.objective_by_rung.items():
                climb += _points({"rung_objective": objective}, rung)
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
        tags = {layout.RECORD: trial.model_dump_json(), **_note(trial.error, clear=run.done)}
        points = _points(metrics) + climb
        self._log(run, params=trial.params, metrics=points, tags=tags, state=trial.state)

    def log_epochs(self, trial: int, job: FitJob, rung: int, epochs: Iterable[Epoch]) -> None:
        if job not in self._fits:  # otherwise its whole curve is on the way
            run = self._open_fit(trial, job, rung)
            params = {} if run.epochs else _fit_params(job)
            self._log(run, params=params, metrics=_curve(run, epochs))

    def finish_fit(self, trial: int, job: FitJob, rung: int) -> None:
        """Record a fit that the workspace has stored."""
        known = self._runs.get((str(trial), job.key))
        if known and known.done:
            return
        fit = self._fits[job]
        record = fit.record
        run = self._open_fit(trial, job, rung, record.started)
        metrics = {"fit_seconds": record.cost}
        if record.scores:
            metrics["best_epoch"] = min(record.curve, key=lambda epoch: epoch.val_rmse).number
        for subset, scores in record.scores.items():
            metrics |= layout.score_metrics(_PREFIXES[subset], scores)
        artifacts_at(self._client, run.artifact_uri).log_artifacts(str(fit.folder))
        self._log(
            run,
            params=_fit_params(job),
            metrics=_curve(run, record.curve) + _points(metrics),
            tags=_note(record.error),
            state="failed" if record.error else "complete",
            ended=record.started + record.seconds,
        )

    def interrupt_fits(self) -> None:
        for place, run in self._runs.items():
            if len(place) > 1 and not run.done:
                self._log(run, state="interrupted")

    def _open_fit(self, trial: int, job: FitJob, rung: int, started: float | None = None) -> _Run:
        name = layout.fit_name(trial, job, rung if self._manifest.spec.has_budget else None)
        marks = {layout.FOLD: job.fold, layout.SEED: job.seed, layout.LEAD: job.lead}
        return self._open((str(trial), job.key), name, started, marks | {layout.RUNG: rung})

    def _open(
        self, place: _Place, name: str, started: float | None = None, marks: Mapping[str, int] = {}
    ) -> _Run:
        if place not in self._runs:
            tags = {
                layout.LEVEL: ("sweep", "trial", "fit")[len(place)],
                layout.SWEEP_ID: self._manifest.id,
                layout.STATE: "running",
                **dict(zip(_PLACE_TAGS, place, strict=False)),
                **{tag: str(value) for tag, value in marks.items()},
            }
            if place:
                tags["mlflow.parentRunId"] = self._runs[place[:1] if place[1:] else ()].id
            if self._manifest.simulated:
                tags[layout.SIMULATED] = "true"
            run = self._client.create_run(self._experiment, _milliseconds(started), tags, name)
            self._runs[place] = _Run(run.info.run_id, run.info.artifact_uri)
        return self._runs[place]

    def _log(
        self,
        run: _Run,
        *,
        params: Mapping[str, Any] = {},
        metrics: Iterable[Metric] = (),
        tags: Mapping[str, str] = {},
        state: str | None = None,
        ended: float | None = None,
    ) -> None:
        """The status comes last, so that a run which has ended is known to be whole."""
        tags = {**tags, layout.STATE: state} if state else tags
        self._client.log_batch(
            run.id,
            list(metrics),
            [Param(key, _text(value)) for key, value in params.items()],
            [RunTag(key, value) for key, value in tags.items()],
        )
        if state in OPEN_STATES:
            self._client.update_run(run.id, "RUNNING")
        elif state:
            self._client.set_terminated(run.id, layout.RUN_STATUS[state], _milliseconds(ended))
        if state:
            run.done = state in ("complete", "pruned", "failed")


def _experiment(client: MlflowClient, workspace: Workspace, sweep: str) -> str:
    name = layout.EXPERIMENT_PREFIX + sweep
    if experiment := client.get_experiment_by_name(name):
        if experiment.lifecycle_stage != "active":
            raise InputError(
                f'The experiment "{name}" was deleted in MLflow, which keeps its name. '
                "Restore it, or choose another --name."
            )
        return str(experiment.experiment_id)
    served = workspace.tracking_uri.startswith("http")
    location = None if served else (workspace.artifacts / sweep).as_uri()
    tags = {"mlflow.experimentKind": "custom_model_development"}
    return client.create_experiment(name, location, tags)


def _fit_params(job: FitJob) -> dict[str, Any]:
    return {
        **job.settings.model_dump(mode="json"),
        "lead": job.lead,
        "fold": job.fold,
        "seed": job.seed,
    }


def _curve(run: _Run, epochs: Iterable[Epoch]) -> list[Metric]:
    """The points that follow on from those that the run has."""
    points = []
    for epoch in epochs:
        if epoch.number == run.epochs + 1:
            run.epochs = epoch.number
            values: dict[str, float | None] = {
                "epoch_train_rmse": epoch.train_rmse,
                "epoch_val_rmse": epoch.val_rmse,
            }
            points += _points(values | {"fitness": epoch.fitness}, epoch.number)
    return points


def _points(values: Mapping[str, float | None], step: int = 0) -> list[Metric]:
    now = _milliseconds(None)
    return [Metric(key, value, now, step) for key, value in values.items() if value is not None]


def _note(text: str | None, *, clear: bool = False) -> dict[str, str]:
    return {"mlflow.note.content": text or ""} if text or clear else {}


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    return value if isinstance(value, str) else json.dumps(value)


def _milliseconds(seconds: float | None) -> int:
    return int(1000 * (time.time() if seconds is None else seconds))
