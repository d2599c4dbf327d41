"""How a sweep is laid out in MLflow: an experiment, with runs nested as sweep, trial and fit."""

from collections.abc import Mapping
from typing import Any

from dstlab.evaluation.scores import Scores
from dstlab.evaluation.text import cell_name
from dstlab.record.fits import FitJob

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
COMMAND = "dstlab.command"
SIMULATED = "dstlab.simulated"
RECORD = "dstlab.record"  # a sweep's, trial's or version's typed record, as JSON
SPARE = "dstlab.spare"  # of a version: where a second copy of its files is
NOTE = "mlflow.note.content"
PARENT = "mlflow.parentRunId"
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
MAX_TAG_LENGTH = 8000  # MLflow cuts off the rest

TABLE_FILE = "table.parquet"

RUN_STATUS = {
    "complete": "FINISHED",
    "failed": "FAILED",
    "pruned": "KILLED",
    "interrupted": "KILLED",
    "out_of_time": "KILLED",
}


def record_tags(record: str) -> dict[str, str]:
    """A long record goes on in the tags dstlab.record.2 and so on."""
    pieces = (record[k : k + MAX_TAG_LENGTH] for k in range(0, len(record), MAX_TAG_LENGTH))
    return {RECORD + f".{k}" * (k > 1): piece for k, piece in enumerate(pieces, 1)}


def record_in(tags: Mapping[str, str]) -> str:
    """It may be followed by what is left of a longer one."""
    pieces = [tags.get(RECORD, "")]
    while len(pieces[-1]) == MAX_TAG_LENGTH:
        pieces.append(tags.get(f"{RECORD}.{len(pieces) + 1}", ""))
    return "".join(pieces)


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
