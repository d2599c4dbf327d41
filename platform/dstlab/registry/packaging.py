"""An ensemble as an MLflow model: its data files, and a few lines of code that load them."""

import tempfile
from importlib import metadata
from pathlib import Path

import mlflow.pyfunc

from dstlab.forecasting.ensemble import Ensemble
from dstlab.tracking.reader import SweepReader

DATA_FOLDER = "artifacts/model"  # where MLflow puts the files, within a model's folder


def upload(ensemble: Ensemble, sweep: SweepReader, path: str) -> str:
    """Store the model among the sweep's artifacts, and return its URI."""
    with tempfile.TemporaryDirectory() as temporary:
        files, package = Path(temporary, "model"), Path(temporary, "package")
        ensemble.save(files)
        mlflow.pyfunc.save_model(
            str(package),
            python_model=str(Path(__file__).with_name("pyfunc_entry.py")),
            artifacts={"model": str(files)},
            pip_requirements=[f"dstlab>={metadata.version('dstlab')}"],
        )
        return sweep.attach(package, path)
