"""Registered versions and their aliases: all that dstlab keeps in MLflow's registry.

Users may delete, rename, copy or edit any of it between two commands.
"""

import contextlib
import functools
import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping

from mlflow.entities import LoggedModel
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError, suggest
from dstlab.evaluation.model_card import with_gate
from dstlab.evaluation.text import listed
from dstlab.model import built_in
from dstlab.record.workspace import Workspace
from dstlab.registry.descriptions import model_description, verdict_line, with_verdict
from dstlab.registry.gate import Verdict
from dstlab.registry.store import ModelStore, logged_model_in
from dstlab.registry.versions import (
    FINGERPRINT,
    FORCED,
    VERDICT,
    Version,
    version_of,
)
from dstlab.tracking.client import as_default_store, connect, every, is_missing, is_taken
from dstlab.tracking.layout import RECORD, SIMULATED
from dstlab.tracking.permissions import MissingPermissionError, editing_model, needing

_log = logging.getLogger(__name__)

CHAMPION, CHALLENGER = "champion", "challenger"

CHAMPIONS = "dstlab.champions"  # a tag of the model, so that it outlives any version
_PROBE = "dstlab.managed", "true"  # a tag that is written only to test a permission


class Registry:
    """A workspace's registered models. Open it with `migrations.registry.open_registry`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.client = workspace, connect(workspace)
        self.store = ModelStore(self.client, workspace)

    def find_model(self, name: str) -> RegisteredModel | None:
        try:
            with needing("READ", f'the registered model "{name}"'):
                return self.client.get_registered_model(name)
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def require_model(self, name: str) -> RegisteredModel:
        if model := self.find_model(name):
            return model
        known = [model.name for model in self.models()]
        advice = suggest(name, [*known, *built_in.NAMES])
        if not known:
            advice += " Or register one with `dstlab promote SWEEP`."
        raise InputError(f'There is no model named "{name}". {advice}')

    def models(self) -> list[RegisteredModel]:
        return list(every(self.client.search_registered_models))

    def require_editable(self, names: Iterable[str]) -> None:
        """Find out before anything is changed whether the user may change all of these models."""
        if not self.workspace.is_served:  # only a server has logins
            return
        refused = []
        for name in filter(self.find_model, names):
            try:
                with needing("EDIT", name):
                    self.client.set_registered_model_tag(name, *_PROBE)
            except MissingPermissionError:
                refused.append(f'"{name}"')
        if refused:
            models = f"model{'s' if refused[1:] else ''} {listed(refused)}"
            raise MissingPermissionError("EDIT", f"the registered {models}")

    def versions(self) -> list[Version]:
        """The versions of dstlab's models, by name and then by number."""
        models, versions = {model.name: model for model in self.models()}, []
        for version in every(self.client.search_model_versions):
            if version.name in models and FINGERPRINT in self._tags_of(version):
                try:
                    versions.append(self._read(version, models[version.name]))
                except InputError as error:
                    _log.warning("%s It is left out.", error)
        return sorted(versions, key=lambda version: (version.model, version.version))

    def locations(self) -> list[str]:
        """Where the files of all versions are, whoever registered them."""
        return list(map(self.store.location, every(self.client.search_model_versions)))

    def get(self, name: str, number: int) -> Version:
        model = self.require_model(name)
        if not (version := self.find_version(name, number)):
            raise InputError(f"{name} has no version {number}. It may have been deleted.")
        return self._read(version, model)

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
                return self.get_intact(name, number)
        return None

    def add(
        self,
        name: str,
        stored: LoggedModel,
        *,
        run_id: str,
        description: str,
        tags: Mapping[str, str],
    ) -> Version:
        """Register a logged model. `tags` must include its `RECORD` and `FINGERPRINT`."""
        label = {SIMULATED: tags[SIMULATED]} if SIMULATED in tags else {}
        try:
            self.client.create_registered_model(
                name, label, model_description(ensemble_of(name), simulated=bool(label))
            )
        except MlflowException as error:
            if not is_taken(error):
                raise
        with as_default_store(self.client), editing_model(name):
            version = self.client.create_model_version(
                name,
                f"models:/{stored.model_id}",
                run_id,
                dict(tags),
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
        self.set_tag(version, VERDICT, verdict.model_dump_json())
        self.set_tag(version, FORCED, json.dumps(forced))
        self.show_verdict(version, verdict_line(champion, verdict, forced=forced))

    def show_verdict(self, version: Version, line: str) -> None:
        place = version.model, str(version.version)
        text = self.client.get_model_version(*place).description or ""
        self.client.update_model_version(*place, with_verdict(text, line))
        self.store.revise_card(version.source, lambda card: with_gate(card, line))

    def own_versions(self) -> Iterator[ModelVersion]:
        return every(self.client.search_model_versions, f"tags.`{FINGERPRINT}` LIKE '%'")

    def find_version(self, name: str, number: int) -> ModelVersion | None:
        try:
            return self.client.get_model_version(name, str(number))
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def set_tag(self, version: Version, key: str, value: str) -> None:
        self.client.set_model_version_tag(version.model, str(version.version), key, value)

    def _read(self, version: ModelVersion, model: RegisteredModel) -> Version:
        return version_of(version, self._tags_of(version), model, self.store.location(version))

    def _tags_of(self, version: ModelVersion) -> dict[str, str]:
        """MLflow's "Register model" makes a version of a logged model, with none of our tags."""
        if {FINGERPRINT, RECORD} & version.tags.keys() or not (
            logged := logged_model_in(str(version.source))
        ):
            return dict(version.tags)
        return self._origins.get(logged, {}) | dict(version.tags)

    @functools.cached_property
    def _origins(self) -> dict[str | None, dict[str, str]]:
        """By the id of each logged model, where it came from. For older ones, a version tells."""
        found = [(logged_model_in(str(each.source)), each.tags) for each in self.own_versions()]
        found += [(model.model_id, model.tags) for model in self.store.logged_models()]
        keys = {FINGERPRINT, RECORD}
        return {logged: {k: tags[k] for k in keys} for logged, tags in found if keys <= tags.keys()}


def fold_name(ensemble: str, fold: int) -> str:
    return f"{ensemble}-fold-{fold}"


def ensemble_of(name: str) -> str | None:
    """The model that this one is a fold model of, if it is."""
    match = re.fullmatch(r"(.+)-fold-\d+", name)
    return match[1] if match else None


def numbers_in(text: str | None) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", text or "")]
