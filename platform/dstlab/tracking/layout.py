"""How a sweep is laid out in MLflow: an experiment, with runs nested as sweep, trial and fit."""

from typing import Any

from dstlab.evaluation.scores import Scores
from dstlab.evaluation.text import cell_name
from dstlab.tracking.fits import FitJob

EXPERIMENT_PREFIX = "dstlab/"

LEVEL = "dstlab.level"
STATE = "dstlab.state"
SWEEP_ID = "dstlab.sweep_id"
TRIAL = "dstlab.trial"
FOLD = "dstlab.fold"
SEED = "dstlab.seed"
LEAD = "dstlab.lead"
RUNG = "dstlab.rung"
KEY = "dstlab.key"
SIMULATED = "dstlab.simulated"
RECORD = "dstlab.record"  # a sweep's or trial's typed record, as JSON

TABLE_FILE = "table.parquet"

RUN_STATUS = {
    "complete": "FINISHED",
    "failed": "FAILED",
    "pruned": "KILLED",
    "interrupted": "KILLED",
    "out_of_time": "KILLED",
}


def trial_name(number: int, params: dict[str, Any]) -> str:
    return f"trial {number}: {cell_name(params['cell'])}-{params['hidden_units']}"


def fit_name(trial: int, job: FitJob, rung: int | None) -> str:
    effort = f", rung {rung}" if rung else ""
    ahead = f", lead {job.lead} h" if job.lead else ""
    if job.joint_leads[1:]:
        ahead = f", leads {job.leads[0]} to {job.lead} h"
    return f"trial {trial}{effort}, fold {job.fold}, seed {job.seed}{ahead}"


def score_metrics(prefix: str, scores: Scores | None) -> dict[str, float]:
    values = scores.model_dump(exclude_none=True) if scores else {}
    return {f"{prefix}_{name}": value for name, value in values.items()}
