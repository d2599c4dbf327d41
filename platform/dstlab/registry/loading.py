"""Find the registered model that a user means."""

import re

from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.forecasting import built_in
from dstlab.forecasting.ensemble import Ensemble
from dstlab.registry.catalogue import CHAMPION, Catalogue
from dstlab.registry.packaging import download
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.workspace import Workspace

_VERSION = re.compile(r"(?:models:/)?([^/@:]+)(?:@([\w-]+)|/(\d+|latest))?")


@store_errors()
def load_registered(reference: str, workspace: Workspace) -> Ensemble:
    """`reference` is NAME for its champion, NAME@ALIAS, NAME/VERSION, or an MLflow URI."""
    match = _VERSION.fullmatch(reference)
    if not match and ":/" not in reference:
        raise InputError(f'"{reference}" is not a model\'s name, folder or MLflow URI.')
    if match and not workspace.server and not workspace.database.exists():
        raise InputError(
            f'There is no workspace at {workspace.root} to find "{reference}" in. '
            f"Point --workspace at yours, or name a built-in model: {', '.join(built_in.NAMES)}."
        )
    client = connect(workspace)
    if not match:
        return download(reference, reference, workspace)
    name, alias, number = match.groups()
    Catalogue(client).require_model(name)
    try:
        if number and number != "latest":
            version = client.get_model_version(name, number)
        else:
            version = client.get_model_version_by_alias(name, number or alias or CHAMPION)
    except MlflowException as error:
        raise InputError(f"Cannot load the model {reference}: {error}") from None
    return download(str(version.source), f"{name} version {version.version}", workspace)
