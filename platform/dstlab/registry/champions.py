"""Move the alias `champion` of a model, together with those of its fold models."""

import contextlib
import json
import logging
import time
from collections.abc import Iterator, Sequence

from mlflow.entities.model_registry import RegisteredModel
from mlflow.exceptions import MlflowException

from dstlab.errors import DstlabError
from dstlab.registry.registry import (
    CHALLENGER,
    CHAMPION,
    CHAMPIONS,
    Registry,
    ensemble_of,
    numbers_in,
)
from dstlab.registry.versions import HISTORY, Version
from dstlab.tracking.client import STORE_FAILURES, is_missing, is_taken
from dstlab.tracking.permissions import MissingPermissionError, needing

_log = logging.getLogger(__name__)

_MAX_HISTORY = 500  # a tag's length is limited
_LONGEST_TURN_SECONDS, _POLL_SECONDS = 300, 0.5


@contextlib.contextmanager
def turn(registry: Registry, name: str) -> Iterator[None]:
    """Let one process at a time read and change a model's champion.

    A workspace's own database has `registry_lock` for that. A server has no lock, but it lets only
    one of those who create the same model succeed. So an empty model stands for the lock.
    """
    if registry.workspace.owner_of_database:
        yield
        return
    marker = f"{name} (its champion is being changed)"
    while not _claim(registry, marker):
        _await_removal(registry, marker)
    try:
        yield
    finally:
        with contextlib.suppress(*STORE_FAILURES):
            registry.client.delete_registered_model(marker)


def _claim(registry: Registry, marker: str) -> bool:
    try:
        registry.client.create_registered_model(marker)
    except MlflowException as error:
        if is_taken(error):
            return False
        raise
    return True


def _await_removal(registry: Registry, marker: str) -> None:
    """A marker that stays for far longer than a turn takes was left by a killed process."""
    first, deadline = registry.find_model(marker), time.monotonic() + _LONGEST_TURN_SECONDS
    _log.info("Another process is changing the champion. This waits for up to five minutes.")
    while first and (now := registry.find_model(marker)):
        if now.creation_timestamp != first.creation_timestamp:
            return
        if time.monotonic() > deadline:
            try:
                with needing("MANAGE", f'the leftover model "{marker}", which must be deleted'):
                    registry.client.delete_registered_model(marker)
            except MlflowException as error:
                if not is_missing(error):
                    raise
        time.sleep(_POLL_SECONDS)


def set_champion(registry: Registry, version: Version, history: Sequence[int]) -> None:
    """Make a version the champion after its fold models, so that a repeat can finish it."""
    client, name, history = registry.client, version.model, list(history[-_MAX_HISTORY:])
    folds = _fold_models(registry, version)
    registry.require_editable([name, *(model.name for model in folds)])
    registry.set_tag(version, HISTORY, json.dumps(history))
    for model in folds:
        _set_fold_champion(registry, model, version)
    client.set_registered_model_alias(name, CHAMPION, str(version.version))
    client.set_registered_model_tag(name, CHAMPIONS, json.dumps([*history, version.version]))
    if 0 < (registry.aliased(name, CHALLENGER) or 0) <= version.version:
        _delete_alias(registry, name, CHALLENGER)


def follow_moved_champions(registry: Registry) -> None:
    """If a user has moved a champion in MLflow, record that, and move its fold models after it."""
    for name in (model.name for model in registry.models() if _was_moved(model)):
        try:
            with registry.workspace.registry_lock():
                registry.require_editable([name])
                with turn(registry, name):
                    if _was_moved(registry.require_model(name)) and (
                        new := registry.champion(name)
                    ):
                        set_champion(registry, new, registry.champion_history(name)[:-1])
                        _log.info("%s was made champion in MLflow. Its folds follow.", new.label)
        except (DstlabError, *STORE_FAILURES) as error:
            _log.warning(
                'The champion of "%s" was moved in MLflow, and its fold models have not followed. '
                "%s",
                name,
                error,
            )


def _was_moved(model: RegisteredModel) -> bool:
    recorded, current = numbers_in(model.tags.get(CHAMPIONS)), model.aliases.get(CHAMPION)
    return bool(recorded and current) and recorded[-1] != int(current)


def _fold_models(registry: Registry, ensemble: Version) -> list[RegisteredModel]:
    """Those under the ensemble's name, and those that were left behind when it was renamed."""
    models = {model.name: model for model in registry.models()}
    return [
        model
        for name, model in models.items()
        if ensemble_of(name) == ensemble.model
        or (name in ensemble.fold_models and ensemble_of(name) not in models)
    ]


def _set_fold_champion(registry: Registry, model: RegisteredModel, ensemble: Version) -> None:
    """A fold model's champion is its version in the ensemble, or none if that is gone."""
    number = ensemble.fold_models.get(model.name)
    part = registry.find_version(model.name, number) if number else None
    # A model that is deleted and made again numbers its versions anew.
    if part and part.creation_timestamp // 1000 <= ensemble.created.timestamp():
        registry.client.set_registered_model_alias(model.name, CHAMPION, str(number))
        return
    if number:
        _log.warning(
            "%s version %d was deleted. %s is whole without it.", model.name, number, ensemble.label
        )
    if CHAMPION in model.aliases:
        _delete_alias(registry, model.name, CHAMPION)


def _delete_alias(registry: Registry, name: str, alias: str) -> None:
    try:
        with needing("MANAGE", f'the registered model "{name}"'):
            registry.client.delete_registered_model_alias(name, alias)
    except MissingPermissionError as error:
        _log.warning("The outdated alias %s@%s stays. %s", name, alias, error)
