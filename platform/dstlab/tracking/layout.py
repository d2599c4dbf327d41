"""How a sweep is laid out in MLflow: an experiment, with runs nested as sweep, trial and fit."""

from typing import Any

from dstlab.evaluation.scores import Scores
from dstlab.record.fits import FitJob, FitRecord
from dstlab.record.schema import Manifest, Sweep, Trial

EXPERIMENT_PREFIX = "dstlab/"

LEVEL = "dstlab.level"
STATE = "dstlab.state"
SWEEP = "dstlab.sweep"
LAUNCH = "dstlab.launch"
PARALLEL = "dstlab.parallel"
SWEEP_ID = "dstlab.sweep_id"
TRIAL = "dstlab.trial"
FOLD = "dstlab.fold"
SEED = "dstlab.seed"
SEEDS = "dstlab.seeds"
LEAD = "dstlab.lead"
RUNG = "dstlab.rung"
ORDER = "dstlab.order"  # of a trial: text by which the UI can sort trials from best to worst
KEY = "dstlab.key"
COMMAND = "dstlab.command"
SIMULATED = "dstlab.simulated"
RECORD = "dstlab.record"  # of a version: where it came from, as JSON
SPARE = "dstlab.spare"  # of an older version: where a second copy of its files is
NOTE = "mlflow.note.content"
RUN_NAME = "mlflow.runName"
PARENT = "mlflow.parentRunId"
EXPERIMENT_KIND = "mlflow.experimentKind", "custom_model_development"  # a tag and its value
MAX_TAG_LENGTH = 8000  # MLflow cuts off the rest

RUN_STATUS = {
    "running": "RUNNING",
    "waiting": "RUNNING",
    "complete": "FINISHED",
    "failed": "FAILED",
    "pruned": "FINISHED",
    "interrupted": "KILLED",
    "out_of_time": "KILLED",
}


def fit_name(trial: int, job: FitJob, rung: int | None) -> str:
    effort = f", rung {rung}" if rung else ""
    ahead = f", lead {job.lead} h" if job.lead else ""
    if job.joint_leads[1:]:
        ahead = f", leads {job.leads[0]} to {job.lead} h"
    return f"trial {trial}{effort}, fold {job.fold}, seed {job.seed}{ahead}"


def sweep_params(manifest: Manifest) -> dict[str, Any]:
    spec = manifest.spec
    return {
        **spec.task.model_dump(),
        "lead": ", ".join(map(str, spec.task.leads)),
        "inputs": spec.space.inputs,
        "folds": len(manifest.folds),
        "seeds": spec.seeds,
        "combine": spec.combine,
        "sampler": spec.search.sampler,
        "data_hash": manifest.data_hash,
        **{f"version.{name}": version for name, version in manifest.versions.items()},
    }


def fit_params(job: FitJob) -> dict[str, Any]:
    place = {"lead": job.lead, "fold": job.fold, "seed": job.seed}
    return job.settings.model_dump(mode="json") | place


def sweep_metrics(sweep: Sweep) -> dict[str, float | None]:
    return {
        "best_objective": sweep.best_objective,
        "best_val_rmse": sweep.best_val_rmse,
        **score_metrics("test", sweep.test),
        **score_metrics("test_untouched", sweep.test_untouched),
        **{f"test_rmse_{lead}h": each.rmse for lead, each in sweep.test_by_lead.items()},
    }


def trial_metrics(trial: Trial) -> dict[str, float | None]:
    return {
        "val_rmse": trial.val_rmse,
        "objective": trial.objective,
        "val_severe_rmse": (trial.validation or Scores()).severe_rmse,
        "val_storm_rmse": trial.val_storm_rmse,
        "train_rmse": trial.train_rmse,
        "rung": trial.rung,
        "fit_seconds": trial.fit_seconds,
        "charged_seconds": trial.charged_seconds,
        **{f"fold_{k}_val_rmse": rmse for k, rmse in enumerate(trial.fold_val_rmse, 1)},
        **score_metrics("test", trial.test),
        **score_metrics("test_untouched", trial.test_untouched),
    }


def fit_metrics(fit: FitRecord) -> dict[str, float]:
    metrics = {"fit_seconds": fit.cpu_seconds}
    if fit.scores:
        metrics["best_epoch"] = min(fit.curve, key=lambda epoch: epoch.val_rmse).number
    for subset, scores in fit.scores.items():
        metrics |= score_metrics("val" if subset == "validation" else subset, scores)
    return metrics


def score_metrics(prefix: str, scores: Scores | None) -> dict[str, float]:
    values = scores.model_dump(exclude_none=True) if scores else {}
    return {f"{prefix}_{name}": value for name, value in values.items()}
