"""Find the registered model that a user means."""

import re
import shlex
from collections.abc import Iterator

from mlflow.entities.model_registry import RegisteredModel
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.model import built_in
from dstlab.model.ensemble import Ensemble
from dstlab.record.workspace import Workspace
from dstlab.registry.registry import CHAMPION, Registry
from dstlab.tracking.client import is_missing

_VERSION = re.compile(r"(?:models:/)?([^/@:]+)(?:@([\w-]+)|/(\d{1,9}|latest))?")


def check_reference(reference: str, workspace: Workspace) -> None:
    """Refuse what cannot name a registered model, before any store is opened."""
    if not _VERSION.fullmatch(reference):
        if ":/" not in reference:
            raise InputError(f'"{reference}" is not a model\'s name, folder or MLflow URI.')
    elif not workspace.server and not workspace.database.exists():
        raise InputError(
            f'There is no workspace at {workspace.root} to find "{reference}" in. '
            f"Point --workspace at yours, or name a built-in model: {', '.join(built_in.NAMES)}."
        )


def load_registered(reference: str, registry: Registry) -> Ensemble:
    """`reference` is NAME for its champion, NAME@ALIAS, NAME/VERSION, or an MLflow URI."""
    match = _VERSION.fullmatch(reference)
    if not match or (reference.startswith("models:/m-") and not registry.find_model(match[1])):
        return registry.store.load_at(reference, reference)
    name, alias, number = match.groups()
    model = registry.require_model(name)
    if "latest" in (number, alias):
        number = _latest(model)
    elif not (number := number or registry.aliased(name, alias or CHAMPION)):
        problem = f'"{name}" has no {alias or CHAMPION}.'
        raise InputError(" ".join([problem, *_ways_out(registry, model, alias or CHAMPION)]))
    try:
        return registry.store.load(name, int(number))
    except MlflowException as error:
        if is_missing(error):
            raise InputError(f"Cannot load the model {reference}: {error}") from None
        raise


def _latest(model: RegisteredModel) -> int:
    return max((int(version.version) for version in model.latest_versions or ()), default=0)


def _ways_out(registry: Registry, model: RegisteredModel, alias: str) -> Iterator[str]:
    """Advice that will work, for a model that lacks this alias."""
    if number := _latest(model):
        yield f'Name a version, as in "{model.name}/{number}", or give it that alias in MLflow.'
    earlier = registry.champion_history(model.name) if alias == CHAMPION else []
    if any(registry.find_version(model.name, each) for each in earlier):
        yield f"`dstlab rollback {shlex.quote(model.name)}` restores an earlier champion."
