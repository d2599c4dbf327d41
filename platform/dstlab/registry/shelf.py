"""Where registered models' files are kept, so that they outlive whatever is deleted in MLflow.

Each is a logged model in an experiment of its own, which no sweep shares. Since that can be deleted
too, a spare copy lies outside every experiment, where `mlflow gc` never reaches.
"""

import contextlib
import json
import logging
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities import LoggedModelOutput, Metric
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from dstlab.errors import InputError
from dstlab.forecasting.ensemble import Ensemble
from dstlab.forecasting.model_files import load_ensemble
from dstlab.registry.packaging import DATA_FOLDER, package
from dstlab.tracking.client import STORE_FAILURES, artifacts_at, describe_failure
from dstlab.tracking.layout import EXPERIMENT_TAGS, NOTE, SPARE
from dstlab.tracking.provenance import origin_tags
from dstlab.tracking.relocation import point_version_at
from dstlab.tracking.workspace import Workspace

_log = logging.getLogger(__name__)

_EXPERIMENT, _FOLDER, _SPARES = "dstlab-registry", "_registry", "_spares"  # no sweep has such names
_NOTE = "The files of the models that dstlab has registered. Keep this experiment."


@dataclass(frozen=True)
class Shelved:
    """`tags` are for its versions."""

    model_id: str
    location: str
    tags: dict[str, str]


@dataclass(frozen=True)
class Shelf:
    client: MlflowClient
    workspace: Workspace

    def put(
        self, folder: Path, name: str, run_id: str | None, params: Mapping[str, str]
    ) -> Shelved:
        """Store a packaged model."""
        experiment, root = self._experiment()
        name = "".join("-" if mark in "/:.%\"'" else mark for mark in name)  # as MLflow demands
        model = self.client.create_logged_model(
            experiment, name, run_id, origin_tags(), dict(params)
        )
        artifacts_at(self.client, model.artifact_location).log_artifacts(str(folder))
        self.client.finalize_logged_model(model.model_id, "READY")
        spare = f"{root.rstrip('/').rpartition('/')[0]}/{_SPARES}/{model.model_id}"
        try:
            artifacts_at(self.client, spare).log_artifacts(str(folder))
        except STORE_FAILURES as error:
            _log.warning("%s has no spare copy: %s", name, describe_failure(error))
            spare = ""
        return Shelved(model.model_id, model.artifact_location, {SPARE: spare})

    def credit(self, shelved: Shelved, run_id: str, scores: Mapping[str, float]) -> None:
        """List a model, with its scores, among a run's outputs."""
        self.client.log_outputs(run_id, [LoggedModelOutput(shelved.model_id, 0)])
        now = int(1000 * time.time())
        metrics = [Metric(key, value, now, 0, shelved.model_id) for key, value in scores.items()]
        self.client.log_batch(run_id, metrics)

    def link(self, shelved: Shelved, model: str, version: int) -> None:
        listed = json.dumps([{"name": model, "version": version}])
        self.client.set_logged_model_tags(shelved.model_id, {"mlflow.modelVersions": listed})

    def location(self, version: ModelVersion) -> str:
        if not str(version.source).startswith("models:/"):
            return str(version.source)
        return self.client.get_model_version_download_uri(version.name, version.version)

    def load(self, model: str, number: int) -> Ensemble:
        """From its data files, which are put back if they are lost. No stored code is run."""
        version = self.client.get_model_version(model, str(number))
        location, label = self.location(version), f"{model} version {number}"
        try:
            return self.load_at(location, label)
        except InputError:
            if not (spare := version.tags.get(SPARE)):
                raise
            ensemble = self.load_at(spare, label)
        with (
            contextlib.suppress(InputError, *STORE_FAILURES),
            self._downloaded(spare, label) as folder,
        ):
            artifacts_at(self.client, location).log_artifacts(str(folder))
            _log.warning("The files of %s were lost, and are restored from its spare copy.", label)
        return ensemble

    def load_at(self, uri: str, label: str) -> Ensemble:
        with self._downloaded(f"{uri.rstrip('/')}/{DATA_FOLDER}", label) as folder:
            return load_ensemble(folder, label)

    def take_in(self, version: ModelVersion) -> None:
        """Shelve a version that lies among its sweep's artifacts, as those of release 1.0 do.

        Its data files stay as they are. A server lets no version move, so there the new package
        also goes to the old place.
        """
        location, label = self.location(version), f"{version.name} version {version.version}"
        with (
            self._downloaded(f"{location}/{DATA_FOLDER}", label) as files,
            tempfile.TemporaryDirectory() as temporary,
        ):
            package(load_ensemble(files, label), files, {}, folder := Path(temporary, "package"))
            shelved = self.put(folder, version.name, None, {})
            if self.workspace.is_served:
                artifacts_at(self.client, location).log_artifacts(str(folder))
            else:
                point_version_at(
                    self.workspace, version.name, int(version.version), shelved.location
                )
        self.link(shelved, version.name, int(version.version))
        self.client.set_model_version_tag(version.name, version.version, SPARE, shelved.tags[SPARE])

    @contextlib.contextmanager
    def _downloaded(self, uri: str, label: str) -> Iterator[Path]:
        store = self.workspace.tracking_uri
        with tempfile.TemporaryDirectory() as downloads:
            try:
                folder = download_artifacts(
                    uri, dst_path=downloads, tracking_uri=store, registry_uri=store
                )
            except (MlflowException, OSError) as error:
                raise InputError(f"Cannot load {label}: {describe_failure(error)}") from None
            yield Path(folder)

    def _experiment(self) -> tuple[str, str]:
        """Its id and its location."""
        if not (found := self.client.get_experiment_by_name(_EXPERIMENT)):
            home = self.workspace.owner_of_database or self.workspace
            location = None if self.workspace.is_served else (home.artifacts / _FOLDER).as_uri()
            try:
                self.client.create_experiment(
                    _EXPERIMENT, location, EXPERIMENT_TAGS | {NOTE: _NOTE}
                )
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":
                    raise
            return self._experiment()
        if found.lifecycle_stage != "active":
            self.client.restore_experiment(found.experiment_id)
        return found.experiment_id, found.artifact_location
