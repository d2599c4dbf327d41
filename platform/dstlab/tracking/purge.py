"""The only private names of MLflow that dstlab uses. They remove a deleted sweep for good.

MLflow's client only moves runs to a bin. The public way to empty it is `mlflow gc`, which also
removes whatever else is in the bin, although a user may still want to restore that.
"""

from typing import Literal

import mlflow
from mlflow import MlflowClient

from dstlab.errors import DstlabError


def purge(client: MlflowClient, kind: Literal["run", "experiment"], number: str) -> None:
    """Remove a deleted run or experiment from a database. A server leaves that to `mlflow gc`."""
    if client.tracking_uri.startswith(("http", "databricks")):
        return
    try:
        remove = getattr(client._tracking_client.store, f"_hard_delete_{kind}")
    except AttributeError:
        raise DstlabError(
            f"dstlab cannot purge a {kind} with MLflow {mlflow.__version__}. Upgrade dstlab, or "
            "delete the sweep's experiment in MLflow and run `mlflow gc`."
        ) from None
    remove(number)
