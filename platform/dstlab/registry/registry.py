"""Registered versions and their aliases: all that dstlab keeps in MLflow's registry.

Users may delete, rename, copy or edit any of it between two commands.
"""

import contextlib
import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence

from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError, suggest
from dstlab.model import built_in
from dstlab.record.workspace import Workspace
from dstlab.registry.descriptions import with_verdict
from dstlab.registry.gate import Verdict
from dstlab.registry.store import ModelStore, StoredModel
from dstlab.registry.versions import (
    FINGERPRINT,
    FORCED,
    HISTORY,
    VERDICT,
    Origin,
    Version,
    version_of,
)
from dstlab.tracking.client import as_default_store, connect, every, is_missing
from dstlab.tracking.layout import RECORD, SIMULATED, SPARE

_log = logging.getLogger(__name__)

CHAMPION, CHALLENGER = "champion", "challenger"

CHAMPIONS = "dstlab.champions"  # a tag of the model, so that it outlives any version
_MAX_HISTORY = 500  # a tag's length is limited


class Registry:
    """A workspace's registered models. Open it with `migrations.registry.open_registry`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.client = workspace, connect(workspace)
        self.store = ModelStore(self.client, workspace)

    def find_model(self, name: str) -> RegisteredModel | None:
        try:
            return self.client.get_registered_model(name)
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def require_model(self, name: str) -> RegisteredModel:
        if model := self.find_model(name):
            return model
        known = [model.name for model in every(self.client.search_registered_models)]
        advice = suggest(name, [*known, *built_in.NAMES])
        if not known:
            advice += " Or register one with `dstlab promote SWEEP`."
        raise InputError(f'There is no model named "{name}". {advice}')

    def versions(self) -> list[Version]:
        """The versions that dstlab has registered, by name and then by number."""
        models = {model.name: model for model in every(self.client.search_registered_models)}
        versions = []
        for version in (version for version in self.own_versions() if version.name in models):
            try:
                versions.append(
                    version_of(version, models[version.name], self.store.location(version))
                )
            except InputError as error:
                _log.warning("%s It is left out.", error)
        return sorted(versions, key=lambda version: (version.model, version.version))

    def locations(self) -> list[str]:
        """Where the files of all versions are, whoever registered them."""
        return list(map(self.store.location, every(self.client.search_model_versions)))

    def get(self, name: str, number: int) -> Version:
        model = self.require_model(name)
        if not (version := self._find(name, number)):
            raise InputError(f"{name} has no version {number}. It may have been deleted.")
        return version_of(version, model, self.store.location(version))

    def get_intact(self, name: str, number: int) -> Version:
        """Return a version, after checking that its files can be loaded."""
        version = self.get(name, number)
        self.store.load(name, number)
        return version

    def aliased(self, name: str, alias: str) -> int | None:
        model = self.find_model(name)
        number = model.aliases.get(alias) if model else None
        return int(number) if number else None

    def champion(self, name: str) -> Version | None:
        number = self.aliased(name, CHAMPION)
        return self.get(name, number) if number else None

    def champion_history(self, name: str) -> list[int]:
        """The numbers of the champions in order, with deleted ones and one that a user has set."""
        model, current = self.find_model(name), self.aliased(name, CHAMPION)
        history = numbers_in(model.tags.get(CHAMPIONS)) if model else []
        return [*history, current] if current and history[-1:] != [current] else history

    def acting_champion(self, name: str) -> Version | None:
        """The champion. If it is gone, the last one that loads, or else the newest version."""
        if champion := self.champion(name):
            return champion
        left = sorted(int(each.version) for each in self.own_versions() if each.name == name)
        for number in reversed(left + self.champion_history(name)):
            with contextlib.suppress(InputError):
                return self.get_intact(name, number)
        return None

    def with_fingerprint(self, name: str, fingerprint: str) -> Version | None:
        found = self.client.search_model_versions(f"tags.`{FINGERPRINT}` = '{fingerprint}'")
        for number in sorted(int(version.version) for version in found if version.name == name):
            with contextlib.suppress(InputError):
                return self.get(name, number)
        return None

    def add(
        self,
        name: str,
        origin: Origin,
        stored: StoredModel,
        *,
        fingerprint: str,
        run_id: str,
        description: str,
        tags: Mapping[str, str],
    ) -> Version:
        label = {SIMULATED: "true"} if origin.simulated else {}
        try:
            data = "simulated data" if origin.simulated else "the solar wind"
            self.client.create_registered_model(name, label, f"Made by dstlab, from {data}.")
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        ours = {FINGERPRINT: fingerprint, RECORD: origin.model_dump_json(), SPARE: stored.spare}
        with as_default_store(self.client):
            version = self.client.create_model_version(
                name,
                f"models:/{stored.model_id}",
                run_id,
                {**label, **ours, **tags},
                description=description,
                model_id=stored.model_id,
            )
        self.store.link(stored, name, int(version.version))
        return self.get(name, int(version.version))

    def set_challenger(self, version: Version) -> None:
        self.client.set_registered_model_alias(version.model, CHALLENGER, str(version.version))

    def store_verdict(
        self, version: Version, champion: Version, verdict: Verdict, *, forced: bool
    ) -> None:
        self._tag(version, VERDICT, verdict.model_dump_json())
        self._tag(version, FORCED, json.dumps(forced))
        place = version.model, str(version.version)
        text = self.client.get_model_version(*place).description or ""
        self.client.update_model_version(
            *place, with_verdict(text, champion, verdict, forced=forced)
        )

    def set_champion(self, version: Version, history: Sequence[int]) -> None:
        """Make a version the champion after its fold models, so that a repeat can finish it."""
        client, name, history = self.client, version.model, list(history[-_MAX_HISTORY:])
        self._tag(version, HISTORY, json.dumps(history))
        models = {model.name: model for model in every(client.search_registered_models)}
        for model in models.values():
            orphaned = model.name in version.fold_models and ensemble_of(model.name) not in models
            if orphaned or ensemble_of(model.name) == name:  # orphaned, if the ensemble was renamed
                self._set_fold_champion(model, version)
        client.set_registered_model_alias(name, CHAMPION, str(version.version))
        client.set_registered_model_tag(name, CHAMPIONS, json.dumps([*history, version.version]))
        if self.aliased(name, CHALLENGER) == version.version:
            client.delete_registered_model_alias(name, CHALLENGER)

    def _set_fold_champion(self, model: RegisteredModel, ensemble: Version) -> None:
        """A fold model's champion is its version in the ensemble, or none if that is gone."""
        number = ensemble.fold_models.get(model.name)
        part = self._find(model.name, number) if number else None
        # A model that is deleted and made again numbers its versions anew.
        if part and part.creation_timestamp // 1000 <= ensemble.created.timestamp():
            self.client.set_registered_model_alias(model.name, CHAMPION, str(number))
            return
        if number:
            _log.warning(
                "%s version %d was deleted. %s is whole without it.",
                model.name,
                number,
                ensemble.label,
            )
        if CHAMPION in model.aliases:
            self.client.delete_registered_model_alias(model.name, CHAMPION)

    def own_versions(self) -> Iterator[ModelVersion]:
        return every(self.client.search_model_versions, f"tags.`{FINGERPRINT}` LIKE '%'")

    def _find(self, name: str, number: int) -> ModelVersion | None:
        try:
            return self.client.get_model_version(name, str(number))
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def _tag(self, version: Version, key: str, value: str) -> None:
        self.client.set_model_version_tag(version.model, str(version.version), key, value)


def ensemble_of(name: str) -> str | None:
    """The model that this one is a fold model of, if it is."""
    match = re.fullmatch(r"(.+)-fold-\d+", name)
    return match[1] if match else None


def numbers_in(text: str | None) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", text or "")]
