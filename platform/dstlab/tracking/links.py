"""Addresses within MLflow's UI. Each names its mode, since the default is for language models."""

import json
from collections.abc import Sequence
from urllib.parse import quote, urlencode

from dstlab.tracking import views

MODE = "machine_learning"


def to_experiments() -> str:
    return _page("experiments")


def to_trials(experiment: str) -> str:
    return _page(f"experiments/{experiment}/runs", viewStateShareKey=views.TRIALS)


def to_chart(experiment: str) -> str:
    page = f"experiments/{experiment}/runs"
    return _page(page, viewStateShareKey=views.COMPARISON, compareRunsMode="CHART")


def to_run(experiment: str, run: str) -> str:
    return _page(f"experiments/{experiment}/runs/{run}")


def to_version(model: str, version: int) -> str:
    return _page(f"models/{quote(model, safe='')}/versions/{version}")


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
