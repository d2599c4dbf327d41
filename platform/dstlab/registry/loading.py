"""Find the registered model that a user means."""

import re
import shlex

from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.model import built_in
from dstlab.model.ensemble import Ensemble
from dstlab.record.workspace import Workspace
from dstlab.registry.catalogue import CHAMPION, Catalogue
from dstlab.tracking.client import is_missing, store_errors

_VERSION = re.compile(r"(?:models:/)?([^/@:]+)(?:@([\w-]+)|/(\d{1,9}|latest))?")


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
    catalogue = Catalogue(workspace)
    if not match or (reference.startswith("models:/m-") and not catalogue.find_model(match[1])):
        return catalogue.shelf.load_at(reference, reference)
    name, alias, number = match.groups()
    model = catalogue.require_model(name)
    if "latest" in (number, alias):
        number = max((int(version.version) for version in model.latest_versions or ()), default=0)
    elif not (number := number or catalogue.aliased(name, alias or CHAMPION)):
        remedy = f" `dstlab rollback {shlex.quote(name)}` restores the last one that is left."
        raise InputError(
            f'"{name}" has no {alias or CHAMPION}.' + remedy * (alias in (None, CHAMPION))
        )
    try:
        return catalogue.shelf.load(name, int(number))
    except MlflowException as error:
        if is_missing(error):
            raise InputError(f"Cannot load the model {reference}: {error}") from None
        raise
