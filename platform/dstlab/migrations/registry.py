"""Open a model registry, and bring up to date whatever earlier releases left in it."""

import contextlib
import dataclasses
import functools
import json
import logging
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from mlflow.entities.model_registry import ModelVersion, RegisteredModel

from dstlab.errors import DstlabError, InputError
from dstlab.model.model_files import load_ensemble
from dstlab.record.workspace import Workspace
from dstlab.registry.champions import follow_moved_champions
from dstlab.registry.packaging import DATA_FOLDER, package
from dstlab.registry.registry import CHAMPION, CHAMPIONS, Registry, ensemble_of, numbers_in
from dstlab.registry.store import logged_model_in
from dstlab.registry.versions import FINGERPRINT, HISTORY, VERDICT
from dstlab.tracking.client import STORE_FAILURES, artifacts_at
from dstlab.tracking.layout import RECORD, SPARE
from dstlab.tracking.relocation import point_version_at

_log = logging.getLogger(__name__)


def open_registry(workspace: Workspace) -> Registry:
    """Return the workspace's registry, in today's format.

    A step that fails is tried again the next time. The files may be lost, or not ours to write.
    """
    registry = Registry(workspace)
    versions = list(registry.own_versions())
    steps: list[Callable[[], None]] = []
    for version in versions:
        if _is_among_its_sweeps_files(registry, version):
            steps.append(functools.partial(_move_out_of_sweep, registry, version))
        if _lacks_contract(version):
            steps.append(functools.partial(_add_contract, registry, version))
    for model in registry.models():
        if history := _unrecorded_champions(model, versions):
            steps.append(functools.partial(_add_champion_history, registry, model.name, history))
    for step in steps:
        try:
            with workspace.registry_lock():
                step()
        except (DstlabError, *STORE_FAILURES) as error:
            _log.debug("Part of the registry keeps its earlier format: %s", error)
    follow_moved_champions(registry)
    return registry


def _is_among_its_sweeps_files(registry: Registry, version: ModelVersion) -> bool:
    """Whether release 1.0 registered it, and it has not been copied from there since."""
    if version.tags.get(SPARE) or logged_model_in(str(version.source)):
        return False
    return not logged_model_in(registry.store.location(version))


def _move_out_of_sweep(registry: Registry, version: ModelVersion) -> None:
    """Store a version of release 1.0 as a logged model, which is also its spare copy.

    A server lets no version move, so there the new package goes to the old place as well.
    """
    client, store, label = (
        registry.client,
        registry.store,
        f"{version.name} version {version.version}",
    )
    version = client.get_model_version(version.name, version.version)
    if version.tags.get(SPARE):  # another process has moved it meanwhile
        return
    registry.require_editable([version.name])
    with (
        store.downloaded(store.location(version), label) as old,
        tempfile.TemporaryDirectory() as temporary,
    ):
        ensemble, code = load_ensemble(old / DATA_FOLDER, label), {}
        if any(member.users_code for member in ensemble.card.members):
            with (
                contextlib.suppress(InputError),
                store.downloaded(f"runs:/{version.run_id}/code", label) as source,
            ):
                code = {str(p.relative_to(source)): p.read_bytes() for p in source.rglob("*.py")}
        package(ensemble, old / DATA_FOLDER, code, folder := Path(temporary, "package"))
        identity = {FINGERPRINT: version.tags[FINGERPRINT]}
        with store.adding(folder, version.name, tags=identity) as stored:
            place = stored.artifact_location
            if store.workspace.is_served:
                artifacts_at(client, store.location(version)).log_artifacts(str(folder))
            else:
                point_version_at(store.workspace, version.name, int(version.version), place)
            client.set_model_version_tag(version.name, version.version, SPARE, place)
    store.link(stored, version.name, int(version.version))


def _lacks_contract(version: ModelVersion) -> bool:
    try:
        return json.loads(version.tags[RECORD]).get("contract") is None
    except (KeyError, ValueError, AttributeError):  # a damaged tag is reported where it is read
        return False


def _add_contract(registry: Registry, version: ModelVersion) -> None:
    """Release 1.0 did not record what a version reads, but its files tell."""
    contract = registry.store.load(version.name, int(version.version)).contract
    record = json.loads(version.tags[RECORD]) | {"contract": dataclasses.asdict(contract)}
    registry.client.set_model_version_tag(version.name, version.version, RECORD, json.dumps(record))


def _unrecorded_champions(model: RegisteredModel, versions: list[ModelVersion]) -> list[int]:
    """Release 1.0 kept the earlier champions on each champion, and not on the model."""
    if ensemble_of(model.name) or numbers_in(model.tags.get(CHAMPIONS)):
        return []
    current = int(model.aliases.get(CHAMPION, 0))
    champions = {
        int(version.version): version
        for version in versions
        if version.name == model.name
        and not re.fullmatch(r"models:/.+/.+", str(version.source))  # a copy from another model
        and (_was_champion(version) or int(version.version) == current)
    }
    last = current or max(champions, default=0)
    return [*numbers_in(champions[last].tags.get(HISTORY)), last] if last in champions else []


def _add_champion_history(registry: Registry, name: str, history: list[int]) -> None:
    if not numbers_in(registry.require_model(name).tags.get(CHAMPIONS)):  # or it was just written
        registry.client.set_registered_model_tag(name, CHAMPIONS, json.dumps(history))


def _was_champion(version: ModelVersion) -> bool:
    return HISTORY in version.tags or VERDICT not in version.tags
