"""Print what MLflow holds of a sweep, as JSON. It runs on a host that can reach the store."""

import json
import sys

from mlflow import MlflowClient
from mlflow.entities import ViewType

uri, sweep = sys.argv[1:]
client = MlflowClient(uri)
experiment = client.get_experiment_by_name(f"dstlab/{sweep}").experiment_id
runs = client.search_runs([experiment], run_view_type=ViewType.ALL)
kept = [run for run in runs if run.info.lifecycle_stage == "active"]
fits = [
    [
        run.data.tags["dstlab.key"],
        run.data.metrics["val_rmse"],
        run.data.metrics["test_rmse"],
        sorted(
            point.step for point in client.get_metric_history(run.info.run_id, "epoch_val_rmse")
        ),
    ]
    for run in kept
    if run.data.tags["dstlab.level"] == "fit" and run.info.status == "FINISHED"
]
record = {
    "running": [run.info.run_name for run in runs if run.info.status == "RUNNING"],
    "runs": sorted(
        [run.info.run_name, run.info.status] for run in kept if "trial" in run.info.run_name
    ),
    "fits": sorted(fits),
}
print(json.dumps(record))
