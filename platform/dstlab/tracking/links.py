"""Addresses within MLflow's UI. Each names its mode, since the default is for language models."""

import json
from collections.abc import Sequence
from urllib.parse import quote, urlencode

from dstlab.tracking.layout import LEVEL

MODE = "machine_learning"
_VIEW = "trials"
VIEW_TAG = f"mlflow.sharedViewState.{_VIEW}"


def trials_view(sweep_run: str, searched: Sequence[str], metrics: Sequence[str]) -> str:
    """The value of an experiment's `VIEW_TAG`: its trials, ranked by the first of the metrics."""
    columns = [
        *(f"metrics.`{name}`" for name in metrics),
        *(f"params.`{name}`" for name in searched),
    ]
    return json.dumps(
        {
            "searchFilter": f"tags.`{LEVEL}` = 'trial'",
            "orderByKey": columns[0],
            "orderByAsc": True,
            "selectedColumns": columns,
            "columnOrder": columns,
            "runsExpanded": {sweep_run: True},
        }
    )


def to_experiments() -> str:
    return _page("experiments")


def to_trials(experiment: str) -> str:
    return _page(f"experiments/{experiment}/runs", viewStateShareKey=_VIEW)


def to_run(experiment: str, run: str) -> str:
    return _page(f"experiments/{experiment}/runs/{run}")


def to_curves(experiment: str, run: str) -> str:
    metrics = ["epoch_val_rmse", "epoch_train_rmse"]
    chosen = {
        "runs": [run],
        "metric": metrics[0],
        "experiments": [experiment],
        "plot_metric_keys": metrics,
    }
    return _page(
        "metric", **{key: json.dumps(value) for key, value in chosen.items()}, x_axis="step"
    )


def to_comparison(runs: Sequence[str], experiments: Sequence[str]) -> str:
    return _page("compare-runs", runs=json.dumps(runs), experiments=json.dumps(experiments))


def to_artifact(run: str, path: str, edition: object = 0) -> str:
    """A browser keeps a picture until its `edition` changes."""
    return "get-artifact?" + urlencode({"run_uuid": run, "path": path, "edition": edition})


def _page(path: str, **query: str) -> str:
    return f"#/{path}?" + urlencode(query | {"workflowType": MODE}, quote_via=quote)
