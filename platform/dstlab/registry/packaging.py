"""An ensemble as an MLflow model: its data files, and a few lines of code that load them."""

import tempfile
from importlib import metadata
from pathlib import Path

import mlflow.pyfunc
from mlflow import MlflowClient

from dstlab.forecasting.ensemble import Ensemble

DATA_FOLDER = "artifacts/model"  # where MLflow puts the files, within a model's folder


def upload(client: MlflowClient, ensemble: Ensemble, run_id: str, path: str) -> str:
    """Store the model among a run's artifacts, and return its URI."""
    with tempfile.TemporaryDirectory() as temporary:
        files, package = Path(temporary, "model"), Path(temporary, "package")
        ensemble.save(files)
        mlflow.pyfunc.save_model(
            str(package),
            python_model=str(Path(__file__).with_name("pyfunc_entry.py")),
            artifacts={"model": str(files)},
            pip_requirements=[f"dstlab>={metadata.version('dstlab')}"],
        )
        client.log_artifacts(run_id, str(package), path)
    return f"{client.get_run(run_id).info.artifact_uri}/{path}"
