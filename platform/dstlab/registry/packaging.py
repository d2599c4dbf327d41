"""An ensemble as an MLflow model: its data files, and a few lines of code that load them."""

import tempfile
import uuid
from importlib import metadata, resources
from pathlib import Path

from mlflow.artifacts import download_artifacts
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.forecasting.ensemble import Ensemble
from dstlab.forecasting.model_files import load_ensemble, save_ensemble
from dstlab.tracking.reader import SweepReader
from dstlab.tracking.workspace import Workspace

_DATA_FOLDER = "artifacts/model"  # where MLflow puts the files, within a model's folder


def upload(ensemble: Ensemble, sweep: SweepReader) -> str:
    """Store the model among the sweep's artifacts, in a new folder, and return its URI."""
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as temporary:
        files, package = Path(temporary, "model"), Path(temporary, "package")
        save_ensemble(ensemble, files)
        mlflow.pyfunc.save_model(
            str(package),
            python_model=str(resources.files("dstlab.serving") / "pyfunc_entry.py"),
            artifacts={"model": str(files)},
            pip_requirements=[f"dstlab>={metadata.version('dstlab')}"],
        )
        return sweep.attach(package, f"models/{ensemble.name}-{uuid.uuid4().hex[:12]}")


def download(source: str, label: str, workspace: Workspace) -> Ensemble:
    """Load a model from its data files. None of its stored code is run."""
    try:
        with tempfile.TemporaryDirectory() as downloads:
            folder = download_artifacts(
                f"{source.rstrip('/')}/{_DATA_FOLDER}",
                dst_path=downloads,
                tracking_uri=workspace.tracking_uri,
            )
            return load_ensemble(Path(folder), label)
    except (MlflowException, OSError) as error:
        raise InputError(f"Cannot load {label}: {error}") from None
