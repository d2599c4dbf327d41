"""Where registered models' files are kept, so that they outlive the deletion of their sweeps.

Each is a logged model in an experiment that no sweep shares. On a server with logins only its
creator may write to an experiment, so each person who promotes gets one.
"""

import contextlib
import json
import logging
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities import Experiment, LoggedModel, LoggedModelOutput, Metric
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from dstlab.errors import DstlabError, InputError, describe_failure
from dstlab.model.ensemble import Ensemble
from dstlab.model.model_files import NOTES_FILE, load_ensemble
from dstlab.record.workspace import Workspace
from dstlab.registry.packaging import DATA_FOLDER
from dstlab.tracking.client import STORE_FAILURES, artifacts_at, every, is_taken
from dstlab.tracking.layout import EXPERIMENT_KIND, NOTE, SPARE
from dstlab.tracking.permissions import MissingPermissionError, needing
from dstlab.tracking.provenance import origin_tags

_log = logging.getLogger(__name__)

_EXPERIMENT, _FOLDER = "dstlab-registry", "_registry"  # no sweep has such names
_NOTE = "The files of the models that dstlab has registered. Keep this experiment."
_VERSIONS = "mlflow.modelVersions"
_MOST_EXPERIMENTS = 200


@dataclass(frozen=True)
class ModelStore:
    client: MlflowClient
    workspace: Workspace

    @contextlib.contextmanager
    def adding(
        self,
        folder: Path,
        name: str,
        *,
        run_id: str | None = None,
        params: Mapping[str, str] = {},
        tags: Mapping[str, str],
    ) -> Iterator[LoggedModel]:
        """Store a packaged model, for the block to register and `link`.

        If that fails, the logged model is deleted. One that a killed process left is used again.
        """
        name = "".join("-" if mark in "/:.%\"'" else mark for mark in name)  # as MLflow demands
        model = self._create(name, run_id, dict(params), dict(tags))
        try:
            artifacts_at(self.client, model.artifact_location).log_artifacts(str(folder))
            self.client.finalize_logged_model(model.model_id, "READY")
            yield model
        except BaseException:
            with contextlib.suppress(*STORE_FAILURES):
                if not self._is_in_use(model):  # a request that failed may have taken effect
                    self.client.delete_logged_model(model.model_id)
                    artifacts_at(self.client, model.artifact_location).delete_artifacts()
            raise

    def log_scores(
        self, stored: LoggedModel, name: str, sweep_run: str, scores: Mapping[str, float]
    ) -> None:
        """List a model among its sweep's outputs. Its scores need a run that outlives that."""
        with contextlib.suppress(MissingPermissionError), needing("EDIT", "a colleague's sweep"):
            self.client.log_outputs(sweep_run, [LoggedModelOutput(stored.model_id, 0)])
        now = int(1000 * time.time())
        run = self.client.create_run(stored.experiment_id, now, origin_tags(), f"scores of {name}")
        metrics = [Metric(key, value, now, 0, stored.model_id) for key, value in scores.items()]
        self.client.log_batch(run.info.run_id, metrics)
        self.client.set_terminated(run.info.run_id)

    def revise_card(self, location: str, revise: Callable[[str], str]) -> None:
        """Change a model's card, unless it is too old to have one, or a colleague has stored it."""
        folder = f"{location.rstrip('/')}/{DATA_FOLDER}"
        with (
            contextlib.suppress(InputError, MissingPermissionError),
            needing("EDIT", "the model's experiment"),
            self.downloaded(f"{folder}/{NOTES_FILE}", "its card") as file,
        ):
            file.write_text(revise(file.read_text(encoding="utf-8")), encoding="utf-8")
            artifacts_at(self.client, folder).log_artifact(str(file))

    def link(self, stored: LoggedModel, model: str, version: int) -> None:
        listed = json.dumps([{"name": model, "version": version}])
        self.client.set_logged_model_tags(stored.model_id, {_VERSIONS: listed})

    def location(self, version: ModelVersion) -> str:
        if not str(version.source).startswith("models:/"):
            return str(version.source)
        return self.client.get_model_version_download_uri(version.name, version.version)

    def load(self, model: str, number: int) -> Ensemble:
        """Read a version's data files, or else the spare copy that an older version has."""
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

    def logged_models(self) -> Iterator[LoggedModel]:
        """All that dstlab has stored, for any user."""
        found = every(self.client.search_experiments, filter_string=f"name LIKE '{_EXPERIMENT}%'")
        ids = [experiment.experiment_id for experiment in found]
        return every(self.client.search_logged_models, ids) if ids else iter(())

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

    def _create(
        self, name: str, run_id: str | None, params: dict[str, str], tags: dict[str, str]
    ) -> LoggedModel:
        """Make a logged model in the first experiment that this user may write to."""
        for number in range(1, _MOST_EXPERIMENTS + 1):
            with contextlib.suppress(MissingPermissionError), needing("EDIT", "an experiment"):
                experiment = self._experiment(number).experiment_id
                self.client.set_experiment_tag(experiment, *EXPERIMENT_KIND)  # it may be refused
                for model in every(self.client.search_logged_models, [experiment]):
                    is_same = model.name == name and tags.items() <= model.tags.items()
                    if is_same and _VERSIONS not in model.tags:
                        return model
                return self.client.create_logged_model(
                    experiment, name, run_id, origin_tags() | tags, params
                )
        raise MissingPermissionError(
            "EDIT", f'the experiment "{_EXPERIMENT}", and you may not create another experiment'
        )

    def _is_in_use(self, model: LoggedModel) -> bool:
        versions = every(self.client.search_model_versions)
        return any(model.model_id in f"{each.source} {each.tags.get(SPARE)}" for each in versions)

    def _experiment(self, number: int) -> Experiment:
        """One of the experiments that hold logged models. It is created or restored if need be."""
        name = _EXPERIMENT if number == 1 else f"{_EXPERIMENT}-{number}"
        if not (found := self.client.get_experiment_by_name(name)):
            home = self.workspace.owner_of_database or self.workspace
            location = None if self.workspace.is_served else (home.artifacts / _FOLDER).as_uri()
            try:
                self.client.create_experiment(name, location, {NOTE: _NOTE})
            except MlflowException as error:
                if not is_taken(error):
                    raise
            return self._experiment(number)
        if found.lifecycle_stage != "active":
            self.client.restore_experiment(found.experiment_id)
        return found


def logged_model_in(uri: str) -> str | None:
    """The id of the logged model that a URI stands for, or whose folder it is."""
    match = re.search(r"/(m-[0-9a-f]{32})(/artifacts)?/?$", uri)
    return match[1] if match else None
