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
from dstlab.registry.packaging import CODE_FILE, DATA_FOLDER, package
from dstlab.registry.registry import CHAMPION, CHAMPIONS, Registry, ensemble_of, numbers_in
from dstlab.registry.versions import HISTORY, VERDICT
from dstlab.tracking.client import STORE_FAILURES, artifacts_at, every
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
        if not version.tags.get(SPARE):
            steps.append(functools.partial(_add_spare_copy, registry, version))
        if _lacks_contract(version):
            steps.append(functools.partial(_add_contract, registry, version))
    for model in every(registry.client.search_registered_models):
        if history := _unrecorded_champions(model, versions):
            steps.append(functools.partial(_add_champion_history, registry, model.name, history))
    for step in steps:
        try:
            with workspace.registry_lock():
                step()
        except (DstlabError, *STORE_FAILURES) as error:
            _log.debug("Part of the registry keeps its earlier format: %s", error)
    return registry


def _add_spare_copy(registry: Registry, version: ModelVersion) -> None:
    """Release 1.0 made no spare copies. A later version lacks one only if its upload failed."""
    client, store = registry.client, registry.store
    version = client.get_model_version(version.name, version.version)
    if version.tags.get(SPARE):  # another process has made it meanwhile
        return
    label = f"{version.name} version {version.version}"
    with store.downloaded(store.location(version), label) as folder:
        if (folder / CODE_FILE).exists():
            load_ensemble(folder / DATA_FOLDER, label)  # a damaged model is not worth copying
            spare = store.put_spare(folder)
        else:
            spare = _repackage(registry, version, folder / DATA_FOLDER, label)
    client.set_model_version_tag(version.name, version.version, SPARE, spare)


def _repackage(registry: Registry, version: ModelVersion, files: Path, label: str) -> str:
    """Move a version of release 1.0 out of its sweep's run, and return where its spare copy is.

    A server lets no version move, so there the new package goes to the old place as well.
    """
    store, ensemble, code = registry.store, load_ensemble(files, label), {}
    if any(member.users_code for member in ensemble.card.members):
        with (
            contextlib.suppress(InputError),
            store.downloaded(f"runs:/{version.run_id}/code", label) as source,
        ):
            code = {str(p.relative_to(source)): p.read_bytes() for p in source.rglob("*.py")}
    with tempfile.TemporaryDirectory() as temporary:
        package(ensemble, files, code, folder := Path(temporary, "package"))
        stored = store.put(folder, version.name, None, {})
        if store.workspace.is_served:
            artifacts_at(registry.client, store.location(version)).log_artifacts(str(folder))
        else:
            point_version_at(store.workspace, version.name, int(version.version), stored.location)
    store.link(stored, version.name, int(version.version))
    return stored.spare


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
