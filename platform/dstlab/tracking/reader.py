"""Read a sweep's files back from MLflow. This needs none of the workspace that ran it."""

from pathlib import Path

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run

from dstlab.errors import DstlabError
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, find_experiments, search_runs
from dstlab.tracking.fits import StoredFit
from dstlab.tracking.records import Manifest
from dstlab.tracking.summaries import find_sweep
from dstlab.tracking.workspace import MANIFEST_FILE, Workspace
from dstlab.training.settings import LENGTHS


class SweepReader:
    """One recorded sweep. Artifacts are downloaded into a folder that the caller gives."""

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self.summary = find_sweep(workspace, name)
        self._client, self._experiments = client, find_experiments(client, name)
        self._run = next(search_runs(client, self._experiments, level="sweep"))
        self.run_id: str = self._run.info.run_id

    def manifest(self, downloads: Path) -> Manifest:
        path = self._download(self._run, MANIFEST_FILE, downloads)
        return Manifest.read(path)

    def table(self, downloads: Path) -> pd.DataFrame:
        """The table that the sweep was given."""
        return pd.read_parquet(self._download(self._run, layout.TABLE_FILE, downloads))

    def fits(
        self, manifest: Manifest, trial: int, fold: int, downloads: Path
    ) -> dict[str, StoredFit]:
        """A trial's fits on one fold, without those of shorter rungs, by the id of each's run."""
        params = next(each.params for each in self.summary.trials if each.number == trial)
        lengths = {name: str(params[name]) for name in LENGTHS}
        runs = search_runs(
            self._client, self._experiments, trial=trial, fold=fold, state="complete"
        )
        fits = {
            run.info.run_id: StoredFit.open(self._download(run, "", downloads))
            for run in runs
            if lengths.items() <= run.data.params.items()
        }
        if len(fits) != (expected := manifest.spec.seeds * len(manifest.spec.leads_by_network)):
            raise DstlabError(
                f"Trial {trial} has {len(fits)} of its {expected} runs on fold {fold}. If "
                "runs were deleted, run the sweep's command again: it records them anew."
            )
        return fits

    def attached(self, path: str, downloads: Path) -> Path | None:
        """A folder that `attach` has stored, if it has."""
        found = artifacts_at(self._client, self._run.info.artifact_uri).list_artifacts(path)
        return self._download(self._run, path, downloads) if found else None

    def attach(self, folder: Path, path: str) -> str:
        """Store a folder among the artifacts of the sweep's run, and return its URI."""
        artifacts_at(self._client, self._run.info.artifact_uri).log_artifacts(str(folder), path)
        return f"{self._run.info.artifact_uri}/{path}"

    def _download(self, run: Run, path: str, downloads: Path) -> Path:
        folder = downloads / run.info.run_id
        folder.mkdir(exist_ok=True)
        artifacts = artifacts_at(self._client, run.info.artifact_uri)
        return Path(artifacts.download_artifacts(path, str(folder)))
