"""Add an ended run to a workspace's own database in one transaction.

MLflow's API has no call for that. It takes four calls, and most of those several transactions.
"""

import math
import sqlite3
import uuid
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mlflow.entities import Metric

_COLUMNS = {  # as we know them. With any others, MLflow must do the writing
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time "
    "end_time source_version lifecycle_stage artifact_uri experiment_id deleted_time",
    "tags": "key value run_uuid",
    "params": "key value run_uuid",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "inputs": "input_uuid source_type source_id destination_type destination_id step",
    "input_tags": "input_uuid name value",
}


class EndedRun(NamedTuple):
    """It has the experiment and the datasets of its `parent`. Times are in ms."""

    id: str
    parent: str
    name: str
    artifact_uri: str
    status: str
    started: int
    ended: int
    tags: Mapping[str, str]
    params: Mapping[str, str]
    metrics: Sequence[Metric]


class Tables:
    """Add to them only if they `are_known`."""

    def __init__(self, database: Path) -> None:
        self._database = sqlite3.connect(database, timeout=20, check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.row_factory = sqlite3.Row
        self.are_known = all(
            names.split() == [c["name"] for c in self._database.execute(f"PRAGMA table_info({t})")]
            for t, names in _COLUMNS.items()
        )

    def add(self, run: EndedRun) -> bool:
        """Whether it could. If not, nothing has changed, and the API will do it or say why not."""
        if not all(math.isfinite(metric.value) for metric in run.metrics):
            return False
        try:
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                return self._add(run)
        except sqlite3.Error:
            return False

    def _add(self, run: EndedRun) -> bool:
        parents = self._select("runs", run_uuid=run.parent, lifecycle_stage="active")
        if not parents:
            return False
        own = {"run_uuid": run.id}
        times = {"start_time": run.started, "end_time": run.ended}
        facts = {"name": run.name, "artifact_uri": run.artifact_uri, "status": run.status}
        facts["user_id"] = run.tags.get("mlflow.user", "unknown")
        self._insert("runs", [parents[0] | own | times | facts])
        tags = {**run.tags, "mlflow.runName": run.name}
        for table, pairs in (("tags", tags), ("params", run.params)):
            self._insert(table, [own | {"key": k, "value": v} for k, v in pairs.items()])
        points = [
            {"key": m.key, "value": m.value, "timestamp": m.timestamp, "step": m.step, "is_nan": 0}
            | own
            for m in sorted(run.metrics, key=lambda metric: metric.step)
        ]
        self._insert("metrics", points)
        self._insert("latest_metrics", list({point["key"]: point for point in points}.values()))
        for given in self._select("inputs", destination_type="RUN", destination_id=run.parent):
            new = {"input_uuid": uuid.uuid4().hex}
            self._insert("inputs", [given | new | {"destination_id": run.id}])
            marks = self._select("input_tags", input_uuid=given["input_uuid"])
            self._insert("input_tags", [mark | new for mark in marks])
        return True

    def _select(self, table: str, **wanted: str) -> list[dict[str, Any]]:
        condition = " AND ".join(f"{name} = :{name}" for name in wanted)
        rows = self._database.execute(f"SELECT * FROM {table} WHERE {condition}", wanted)
        return list(map(dict, rows))

    def _insert(self, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
        values = ", ".join(f":{name}" for name in _COLUMNS[table].split())
        self._database.executemany(f"INSERT INTO {table} VALUES ({values})", rows)
