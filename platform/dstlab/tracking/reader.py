"""Read a sweep's files back from MLflow. This needs none of the workspace that ran it."""

from pathlib import Path

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from dstlab.errors import DstlabError
from dstlab.record.fits import StoredFit
from dstlab.record.schema import Manifest, Sweep
from dstlab.record.workspace import MANIFEST_FILE, Workspace
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, search_runs
from dstlab.tracking.summaries import MEND, find_sweep
from dstlab.training.settings import LENGTHS


def sweep_run(client: MlflowClient, sweep: Sweep) -> Run:
    for run in search_runs(client, None, level="sweep", sweep_id=sweep.id):
        return run
    raise DstlabError(f'The run of the sweep "{sweep.name}" has just been deleted.')


class SweepReader:
    """One recorded sweep. A server's artifacts are downloaded into the caller's folder."""

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self.summary = find_sweep(workspace, name)
        self._client, self._run = client, sweep_run(client, self.summary)
        self.run_id: str = self._run.info.run_id
        self.experiment: str = self._run.info.experiment_id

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
        marks = {"sweep_id": manifest.id, "trial": trial, "fold": fold, "state": "complete"}
        runs = {
            run.data.tags[layout.KEY]: run  # one that was restored may have been recorded again
            for run in search_runs(self._client, self.experiment, **marks)
            if layout.KEY in run.data.tags and lengths.items() <= run.data.params.items()
        }
        fits = {
            run.info.run_id: StoredFit.open(self._download(run, "", downloads))
            for run in runs.values()
        }
        if len(fits) != (expected := manifest.spec.seeds * len(manifest.spec.leads_by_network)):
            raise DstlabError(
                f"Trial {trial} has {len(fits)} of its {expected} runs on fold {fold}, "
                f"so the others were deleted. {MEND}"
            )
        return fits

    def attached(self, path: str, downloads: Path) -> Path | None:
        """A folder that `attach` has stored, if it has."""
        found = artifacts_at(self._client, self._run.info.artifact_uri).list_artifacts(path)
        return self._download(self._run, path, downloads) if found else None

    def attach(self, folder: Path, path: str) -> None:
        """Store a folder among the artifacts of the sweep's run."""
        artifacts_at(self._client, self._run.info.artifact_uri).log_artifacts(str(folder), path)

    def _download(self, run: Run, path: str, downloads: Path) -> Path:
        artifacts = artifacts_at(self._client, run.info.artifact_uri)
        if isinstance(artifacts, LocalArtifactRepository):  # they are read where they are
            return Path(artifacts.download_artifacts(path))
        folder = downloads / run.info.run_id
        folder.mkdir(exist_ok=True)
        return Path(artifacts.download_artifacts(path, str(folder)))
