"""Registered versions and their aliases: all that dstlab keeps in MLflow's registry."""

import datetime
import json
import logging
import re
from collections.abc import Mapping, Sequence

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException
from pydantic import BaseModel, ConfigDict

from dstlab.errors import InputError, suggest
from dstlab.evaluation.scores import Scores
from dstlab.features.task import Contract
from dstlab.forecasting import built_in
from dstlab.registry.gate import Verdict
from dstlab.storage.formats import current, upgraded
from dstlab.tracking.layout import RECORD, SIMULATED
from dstlab.tracking.workspace import check_name

_log = logging.getLogger(__name__)

CHAMPION, CHALLENGER = "champion", "challenger"

_FINGERPRINT = "dstlab.fingerprint"
_VERDICT, _FORCED = "dstlab.verdict", "dstlab.forced"
_HISTORY = "dstlab.earlier_champions"
_MAX_HISTORY = 500  # a tag's length is limited


class Origin(BaseModel):
    """Where a version came from.

    Attributes:
        test: Its fold models' pooled scores, each on its own fold's test hours.
        contract: What it reads. A version from release 1.0 has that in its files alone.
        fold_models: For an ensemble, the version of each of its fold models, by name.
    """

    model_config = ConfigDict(frozen=True)

    format: int = current("version")  # of all its tags, the verdict among them
    sweep: str
    simulated: bool
    target: str
    leads: tuple[int, ...]
    test: Scores
    contract: Contract | None = None
    fold_models: dict[str, int] = {}


class Version(Origin):
    """A registered version.

    Attributes:
        verdict: The gate's latest, if this version has met it.
        forced: Whether it was made champion against that verdict.
        earlier_champions: Those before it, when it was last champion. `rollback` restores the last.
    """

    model: str
    version: int
    aliases: tuple[str, ...]
    created: datetime.datetime
    source: str
    verdict: Verdict | None
    forced: bool
    earlier_champions: tuple[int, ...]

    @property
    def label(self) -> str:
        return f"{self.model} version {self.version}"


class Catalogue:
    def __init__(self, client: MlflowClient) -> None:
        self._client = client

    def find_model(self, name: str) -> RegisteredModel | None:
        found = self._client.search_registered_models(f"name = '{check_name(name, 'model')}'")
        return found[0] if found else None

    def require_model(self, name: str) -> RegisteredModel:
        if model := self.find_model(name):
            return model
        known = [model.name for model in self._client.search_registered_models()]
        advice = suggest(name, [*known, *built_in.NAMES])
        if not known:
            advice += " Or register one with `dstlab promote SWEEP`."
        raise InputError(f'There is no model named "{name}". {advice}')

    def versions(self) -> list[Version]:
        """All of ours, by name and then by number."""
        found = self._client.search_model_versions(f"tags.`{_FINGERPRINT}` LIKE '%'")
        models = {name: self.require_model(name) for name in {version.name for version in found}}
        versions = []
        for version in found:
            try:
                versions.append(_version_of(version, models[version.name]))
            except InputError as error:
                _log.warning("%s It is left out.", error)
        return sorted(versions, key=lambda version: (version.model, version.version))

    def get(self, name: str, number: int) -> Version:
        model = self.require_model(name)
        return _version_of(self._client.get_model_version(name, str(number)), model)

    def champion(self, name: str) -> Version | None:
        model = self.find_model(name)
        number = model.aliases.get(CHAMPION) if model else None
        return self.get(name, int(number)) if number else None

    def with_fingerprint(self, name: str, fingerprint: str) -> Version | None:
        query = f"name = '{name}' and tags.`{_FINGERPRINT}` = '{fingerprint}'"
        numbers = [int(version.version) for version in self._client.search_model_versions(query)]
        return self.get(name, min(numbers)) if numbers else None

    def add(
        self,
        name: str,
        origin: Origin,
        *,
        source: str,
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
        ours = {_FINGERPRINT: fingerprint, RECORD: origin.model_dump_json()}
        version = self._client.create_model_version(
            name, source, run_id, {**label, **ours, **tags}, description=description
        )
        return self.get(name, int(version.version))

    def nominate(self, version: Version) -> None:
        self._client.set_registered_model_alias(version.model, CHALLENGER, str(version.version))

    def store_verdict(self, version: Version, verdict: Verdict, *, forced: bool) -> None:
        self._tag(version, _VERDICT, verdict.model_dump_json())
        self._tag(version, _FORCED, json.dumps(forced))

    def crown(self, version: Version, history: Sequence[int] | None) -> None:
        """Make a version the champion after its fold models, so that a repeat can finish it."""
        client, name = self._client, version.model
        if history is not None:
            self._tag(version, _HISTORY, json.dumps(history[-_MAX_HISTORY:]))
        for other in client.search_registered_models(f"name LIKE '{name}-fold-%'"):
            if ensemble_of(other.name) == name and other.name not in version.fold_models:
                client.delete_registered_model_alias(other.name, CHAMPION)
        for model, number in {**version.fold_models, name: version.version}.items():
            client.set_registered_model_alias(model, CHAMPION, str(number))
        if CHALLENGER in self.get(name, version.version).aliases:
            client.delete_registered_model_alias(name, CHALLENGER)

    def _tag(self, version: Version, key: str, value: str) -> None:
        self._client.set_model_version_tag(version.model, str(version.version), key, value)


def ensemble_of(name: str) -> str | None:
    """The model that this one is a fold model of, if it is."""
    match = re.fullmatch(r"(.+)-fold-\d+", name)
    return match[1] if match else None


def _version_of(version: ModelVersion, model: RegisteredModel) -> Version:
    tags, label = version.tags, f"{version.name} version {version.version}"
    if RECORD not in tags:
        raise InputError(f"{label} was not registered by dstlab. Choose another name.")
    return Version(
        **upgraded("version", json.loads(tags[RECORD]), label),
        model=version.name,
        version=int(version.version),
        aliases=tuple(
            sorted(a for a, v in model.aliases.items() if int(v) == int(version.version))
        ),
        created=datetime.datetime.fromtimestamp(version.creation_timestamp // 1000, datetime.UTC),
        source=str(version.source),
        verdict=json.loads(tags.get(_VERDICT, "null")),
        forced=json.loads(tags.get(_FORCED, "false")),
        earlier_champions=json.loads(tags.get(_HISTORY, "[]")),
    )
