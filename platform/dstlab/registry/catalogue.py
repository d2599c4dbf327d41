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

from dstlab.errors import DstlabError, InputError, suggest
from dstlab.model import built_in
from dstlab.record.workspace import Workspace
from dstlab.registry.describing import with_verdict
from dstlab.registry.gate import Verdict
from dstlab.registry.shelf import Shelf, Shelved
from dstlab.registry.versions import (
    FINGERPRINT,
    FORCED,
    HISTORY,
    VERDICT,
    Origin,
    Version,
    version_of,
)
from dstlab.tracking.client import STORE_FAILURES, as_default_store, connect, every, is_missing
from dstlab.tracking.layout import RECORD, SIMULATED, SPARE

_log = logging.getLogger(__name__)

CHAMPION, CHALLENGER = "champion", "challenger"

_LINE = "dstlab.champions"  # of a model, so that it outlives any version
_MAX_HISTORY = 500  # a tag's length is limited


class Catalogue:
    """Opening it moves to safety whatever versions of ours are not."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self._client = workspace, connect(workspace)
        self.shelf = Shelf(self._client, workspace)
        for version in (version for version in self._ours() if not version.tags.get(SPARE)):
            try:
                with workspace.registry_lock():
                    version = self._client.get_model_version(version.name, version.version)
                    if not version.tags.get(SPARE):
                        self.shelf.make_safe(version)
            except (DstlabError, *STORE_FAILURES) as error:  # it may be lost, or not ours to write
                _log.debug(
                    "%s version %s stays where it is: %s", version.name, version.version, error
                )

    def find_model(self, name: str) -> RegisteredModel | None:
        try:
            return self._client.get_registered_model(name)
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def require_model(self, name: str) -> RegisteredModel:
        if model := self.find_model(name):
            return model
        known = [model.name for model in every(self._client.search_registered_models)]
        advice = suggest(name, [*known, *built_in.NAMES])
        if not known:
            advice += " Or register one with `dstlab promote SWEEP`."
        raise InputError(f'There is no model named "{name}". {advice}')

    def versions(self) -> list[Version]:
        """All of ours, by name and then by number."""
        models = {model.name: model for model in every(self._client.search_registered_models)}
        versions = []
        for version in (version for version in self._ours() if version.name in models):
            try:
                versions.append(
                    version_of(version, models[version.name], self.shelf.location(version))
                )
            except InputError as error:
                _log.warning("%s It is left out.", error)
        return sorted(versions, key=lambda version: (version.model, version.version))

    def locations(self) -> list[str]:
        """Where the files of all versions are, whoever registered them."""
        return list(map(self.shelf.location, every(self._client.search_model_versions)))

    def get(self, name: str, number: int) -> Version:
        model = self.require_model(name)
        if not (version := self._find(name, number)):
            raise InputError(f"{name} has no version {number}. It may have been deleted.")
        return version_of(version, model, self.shelf.location(version))

    def aliased(self, name: str, alias: str) -> int | None:
        model = self.find_model(name)
        number = model.aliases.get(alias) if model else None
        return int(number) if number else None

    def champion(self, name: str) -> Version | None:
        number = self.aliased(name, CHAMPION)
        return self.get(name, number) if number else None

    def line_of_champions(self, name: str) -> list[int]:
        """In order, deleted ones too. It ends with today's, even if a user set that alias."""
        if not (model := self.find_model(name)):
            return []
        reigning = self.aliased(name, CHAMPION)
        line = _numbers(model.tags.get(_LINE))
        if not line:  # release 1.0 kept it on each champion. A copy's is that of another model
            own = (v for v in self._ours() if v.name == name and not _is_copy(v))
            crowned = {
                int(v.version): v for v in own if _was_crowned(v) or int(v.version) == reigning
            }
            if (last := reigning or max(crowned, default=0)) in crowned:
                line = [*_numbers(crowned[last].tags.get(HISTORY)), last]
        return line if reigning in (None, *line[-1:]) else [*line, reigning or 0]

    def heir(self, name: str) -> Version | None:
        """For a champion that is gone: the last one that loads, or else the newest version."""
        left = sorted(int(version.version) for version in self._ours() if version.name == name)
        for number in reversed(left + self.line_of_champions(name)):
            with contextlib.suppress(InputError):
                version = self.get(name, number)
                self.shelf.load(name, number)
                return version
        return None

    def with_fingerprint(self, name: str, fingerprint: str) -> Version | None:
        found = self._client.search_model_versions(f"tags.`{FINGERPRINT}` = '{fingerprint}'")
        for number in sorted(int(version.version) for version in found if version.name == name):
            with contextlib.suppress(InputError):
                return self.get(name, number)
        return None

    def add(
        self,
        name: str,
        origin: Origin,
        shelved: Shelved,
        *,
        fingerprint: str,
        run_id: str,
        description: str,
        tags: Mapping[str, str],
    ) -> Version:
        label = {SIMULATED: "true"} if origin.simulated else {}
        try:
            data = "simulated data" if origin.simulated else "the solar wind"
            self._client.create_registered_model(name, label, f"Made by dstlab, from {data}.")
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        ours = {FINGERPRINT: fingerprint, RECORD: origin.model_dump_json(), **shelved.tags}
        with as_default_store(self._client):
            version = self._client.create_model_version(
                name,
                f"models:/{shelved.model_id}",
                run_id,
                {**label, **ours, **tags},
                description=description,
                model_id=shelved.model_id,
            )
        self.shelf.link(shelved, name, int(version.version))
        return self.get(name, int(version.version))

    def nominate(self, version: Version) -> None:
        self._client.set_registered_model_alias(version.model, CHALLENGER, str(version.version))

    def store_verdict(
        self, version: Version, rival: Version, verdict: Verdict, *, forced: bool
    ) -> None:
        self._tag(version, VERDICT, verdict.model_dump_json())
        self._tag(version, FORCED, json.dumps(forced))
        place = version.model, str(version.version)
        text = self._client.get_model_version(*place).description or ""
        self._client.update_model_version(*place, with_verdict(text, rival, verdict, forced=forced))

    def crown(self, version: Version, history: Sequence[int]) -> None:
        """Make a version the champion after its fold models, so that a repeat can finish it."""
        client, name, history = self._client, version.model, list(history[-_MAX_HISTORY:])
        self._tag(version, HISTORY, json.dumps(history))
        models = {model.name: model for model in every(client.search_registered_models)}
        for model in models.values():
            orphaned = model.name in version.fold_models and ensemble_of(model.name) not in models
            if orphaned or ensemble_of(model.name) == name:  # the first, if this was renamed
                self._crown_fold_model(model, version)
        client.set_registered_model_alias(name, CHAMPION, str(version.version))
        client.set_registered_model_tag(name, _LINE, json.dumps([*history, version.version]))
        if self.aliased(name, CHALLENGER) == version.version:
            client.delete_registered_model_alias(name, CHALLENGER)

    def _crown_fold_model(self, model: RegisteredModel, ensemble: Version) -> None:
        """One that lacks the ensemble's part has no champion, and never that of another."""
        number = ensemble.fold_models.get(model.name)
        part = self._find(model.name, number) if number else None
        # A model that is deleted and made again numbers its versions anew.
        if part and part.creation_timestamp // 1000 <= ensemble.created.timestamp():
            self._client.set_registered_model_alias(model.name, CHAMPION, str(number))
            return
        if number:
            _log.warning(
                "%s version %d was deleted. %s is whole without it.",
                model.name,
                number,
                ensemble.label,
            )
        if CHAMPION in model.aliases:
            self._client.delete_registered_model_alias(model.name, CHAMPION)

    def _ours(self) -> Iterator[ModelVersion]:
        return every(self._client.search_model_versions, f"tags.`{FINGERPRINT}` LIKE '%'")

    def _find(self, name: str, number: int) -> ModelVersion | None:
        try:
            return self._client.get_model_version(name, str(number))
        except MlflowException as error:
            if is_missing(error):
                return None
            raise

    def _tag(self, version: Version, key: str, value: str) -> None:
        self._client.set_model_version_tag(version.model, str(version.version), key, value)


def ensemble_of(name: str) -> str | None:
    """The model that this one is a fold model of, if it is."""
    match = re.fullmatch(r"(.+)-fold-\d+", name)
    return match[1] if match else None


def _numbers(text: str | None) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", text or "")]


def _is_copy(version: ModelVersion) -> bool:
    return re.fullmatch(r"models:/.+/.+", str(version.source)) is not None


def _was_crowned(version: ModelVersion) -> bool:
    return HISTORY in version.tags or VERDICT not in version.tags
