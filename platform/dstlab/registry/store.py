"""Where registered models' files are kept, so that they outlive whatever is deleted in MLflow.

Each is a logged model in an experiment of its own, which no sweep shares. Since that can be deleted
too, a spare copy lies outside every experiment, where `mlflow gc` never reaches.
"""

import contextlib
import json
import logging
import re
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities import Experiment, LoggedModelOutput, Metric
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from dstlab.errors import DstlabError, InputError, describe_failure
from dstlab.model.ensemble import Ensemble
from dstlab.model.model_files import load_ensemble
from dstlab.record.workspace import Workspace
from dstlab.registry.packaging import DATA_FOLDER
from dstlab.tracking.client import STORE_FAILURES, artifacts_at
from dstlab.tracking.layout import EXPERIMENT_TAGS, NOTE, SPARE
from dstlab.tracking.provenance import origin_tags

_log = logging.getLogger(__name__)

_EXPERIMENT, _FOLDER, _SPARES = "dstlab-registry", "_registry", "_spares"  # no sweep has such names
_NOTE = "The files of the models that dstlab has registered. Keep this experiment."


@dataclass(frozen=True)
class StoredModel:
    """A logged model. `spare` is the location of its spare copy, or empty if that upload failed."""

    model_id: str
    location: str
    spare: str


@dataclass(frozen=True)
class ModelStore:
    client: MlflowClient
    workspace: Workspace

    def put(
        self, folder: Path, name: str, run_id: str | None, params: Mapping[str, str]
    ) -> StoredModel:
        """Store a packaged model."""
        experiment = self._experiment().experiment_id
        name = "".join("-" if mark in "/:.%\"'" else mark for mark in name)  # as MLflow demands
        model = self.client.create_logged_model(
            experiment, name, run_id, origin_tags(), dict(params)
        )
        artifacts_at(self.client, model.artifact_location).log_artifacts(str(folder))
        self.client.finalize_logged_model(model.model_id, "READY")
        try:
            spare = self.put_spare(folder)
        except STORE_FAILURES as error:
            _log.warning("%s has no spare copy yet: %s", name, describe_failure(error))
            spare = ""
        return StoredModel(model.model_id, model.artifact_location, spare)

    def log_scores(
        self, stored: StoredModel, name: str, sweep_run: str, scores: Mapping[str, float]
    ) -> None:
        """List a model among its sweep's outputs. Its scores need a run that outlives that."""
        self.client.log_outputs(sweep_run, [LoggedModelOutput(stored.model_id, 0)])
        now = int(1000 * time.time())
        run = self.client.create_run(
            self._experiment().experiment_id, now, origin_tags(), f"scores of {name}"
        )
        metrics = [Metric(key, value, now, 0, stored.model_id) for key, value in scores.items()]
        self.client.log_batch(run.info.run_id, metrics)
        self.client.set_terminated(run.info.run_id)

    def link(self, stored: StoredModel, model: str, version: int) -> None:
        listed = json.dumps([{"name": model, "version": version}])
        self.client.set_logged_model_tags(stored.model_id, {"mlflow.modelVersions": listed})

    def location(self, version: ModelVersion) -> str:
        if not str(version.source).startswith("models:/"):
            return str(version.source)
        return self.client.get_model_version_download_uri(version.name, version.version)

    def load(self, model: str, number: int) -> Ensemble:
        """Read a version's data files, and restore them from the spare copy if they are lost."""
        version = self.client.get_model_version(model, str(number))
        location, label = self.location(version), f"{model} version {number}"
        try:
            return self.load_at(location, label)
        except InputError:
            if not (spare := version.tags.get(SPARE)):
                raise
            ensemble = self.load_at(spare, label)
        with (
            contextlib.suppress(DstlabError, *STORE_FAILURES),
            self.downloaded(spare, label) as folder,
        ):
            artifacts_at(self.client, location).log_artifacts(str(folder))
            _log.warning("The files of %s were lost, and are restored from its spare copy.", label)
        return ensemble

    def load_at(self, uri: str, label: str) -> Ensemble:
        if logged := re.fullmatch(r"models:/(m-[0-9a-f]{32})/?", uri):
            uri = self.client.get_logged_model(logged[1]).artifact_location
        with self.downloaded(f"{uri.rstrip('/')}/{DATA_FOLDER}", label) as folder:
            return load_ensemble(folder, label)

    def put_spare(self, folder: Path) -> str:
        """Store a spare copy of a packaged model, and return its location."""
        root = self._experiment().artifact_location.rstrip("/").rpartition("/")[0]
        uri = f"{root}/{_SPARES}/{uuid.uuid4().hex}"
        artifacts_at(self.client, uri).log_artifacts(str(folder))
        return uri

    @contextlib.contextmanager
    def downloaded(self, uri: str, label: str) -> Iterator[Path]:
        """Download files for a while. Missing files are an `InputError`, but an outage is not."""
        store = self.workspace.tracking_uri
        with tempfile.TemporaryDirectory() as downloads:
            try:
                folder = download_artifacts(
                    uri, dst_path=downloads, tracking_uri=store, registry_uri=store
                )
            except (MlflowException, OSError) as error:
                plain = not uri.startswith(("runs:", "models:"))
                there = plain and artifacts_at(self.client, uri).list_artifacts()
                kind = DstlabError if there else InputError
                raise kind(f"Cannot load {label}: {describe_failure(error)}") from None
            yield Path(folder)

    def _experiment(self) -> Experiment:
        """The experiment that holds the logged models. It is created or restored if need be."""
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
        return found
