"""Load a registered model from its data files. None of its stored code is run."""

import re
import tempfile
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError, suggest
from dstlab.forecasting.baselines import BASELINES
from dstlab.forecasting.ensemble import Ensemble
from dstlab.registry.packaging import DATA_FOLDER
from dstlab.registry.promotion import CHAMPION
from dstlab.tracking.client import connect
from dstlab.tracking.workspace import Workspace, check_name

_VERSION = re.compile(r"(?:models:/)?([^/@:]+)(?:@([\w-]+)|/(\d+|latest))?")


def load_registered(reference: str, workspace: Workspace) -> Ensemble:
    """`reference` is NAME for its champion, NAME@ALIAS, NAME/VERSION, or an MLflow URI."""
    source, name = reference, reference
    match = _VERSION.fullmatch(reference)
    if not match and ":/" not in reference:
        raise InputError(f'"{reference}" is not a model\'s name, folder or MLflow URI.')
    if match and not workspace.server and not workspace.database.exists():
        raise InputError(
            f'There is no workspace at {workspace.root} to find "{reference}" in. '
            f"Point --workspace at yours, or name a built-in model: {', '.join(BASELINES)}."
        )
    client = connect(workspace)
    try:
        if match:
            source, name = _locate(client, *match.groups())
        with tempfile.TemporaryDirectory() as downloads:
            folder = download_artifacts(
                f"{source.rstrip('/')}/{DATA_FOLDER}",
                dst_path=downloads,
                tracking_uri=workspace.tracking_uri,
            )
            return Ensemble.load(Path(folder), name)
    except (MlflowException, OSError) as error:
        raise InputError(f"Cannot load the model {reference}: {error}") from None


def _locate(
    client: MlflowClient, name: str, alias: str | None, number: str | None
) -> tuple[str, str]:
    if not client.search_registered_models(f"name = '{check_name(name, 'model')}'"):
        known = [model.name for model in client.search_registered_models()]
        advice = suggest(name, [*known, *BASELINES])
        if not known:
            advice += " Or register one with `dstlab promote SWEEP`."
        raise InputError(f'There is no model named "{name}". {advice}')
    if number and number != "latest":
        version = client.get_model_version(name, number)
    else:
        version = client.get_model_version_by_alias(name, number or alias or CHAMPION)
    return str(version.source), f"{name} version {version.version}"
