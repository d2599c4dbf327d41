"""Read sweeps back from MLflow. None of this needs the workspace that ran them."""

from pathlib import Path

import pandas as pd
from filelock import Timeout
from mlflow import MlflowClient
from mlflow.entities import Run

from dstlab.errors import DstlabError, InputError, suggest
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_of, search_runs
from dstlab.tracking.fits import FoldModel, StoredFit
from dstlab.tracking.records import Manifest, Sweep, Trial, ranked
from dstlab.tracking.workspace import Workspace, check_name

_OURS = f"name LIKE '{layout.EXPERIMENT_PREFIX}%'"


def list_sweeps(client: MlflowClient, workspace: Workspace) -> list[Sweep]:
    """Newest first, without their trials."""
    experiments = client.search_experiments(filter_string=_OURS)
    runs = search_runs(client, [e.experiment_id for e in experiments], level="sweep")
    return [_sweep_of(run, workspace) for run in runs if layout.RECORD in run.data.tags]


def landing_page(client: MlflowClient) -> str:
    """The UI's page for the newest sweep. Its home page would lead to those for language models."""
    newest = client.search_experiments(max_results=1, filter_string=_OURS)
    page = f"experiments/{newest[0].experiment_id}/runs" if newest else "experiments"
    return f"/#/{page}?workflowType=machine_learning"


class SweepReader:
    """One recorded sweep. Artifacts are downloaded into a folder that the caller gives."""

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self._client = client
        experiment = client.get_experiment_by_name(
            layout.EXPERIMENT_PREFIX + check_name(name, "sweep")
        )
        self._experiments = [experiment.experiment_id] if experiment else []
        run = next(search_runs(client, self._experiments, level="sweep"), None)
        if run is None or layout.RECORD not in run.data.tags:
            known = [sweep.name for sweep in list_sweeps(client, workspace)]
            raise InputError(f'There is no sweep named "{name}". {suggest(name, known)}')
        self._run = run
        self.run_id: str = run.info.run_id
        self.summary = _sweep_of(run, workspace)

    def with_trials(self) -> Sweep:
        trials = [
            Trial.model_validate_json(run.data.tags[layout.RECORD])
            for run in search_runs(self._client, self._experiments, level="trial")
            if layout.RECORD in run.data.tags
        ]
        if self.summary.state != "running":
            stopped = {"state": "interrupted"}
            trials = [t.model_copy(update=stopped) if t.state == "running" else t for t in trials]
        return self.summary.model_copy(update={"trials": ranked(trials)})

    def manifest(self, downloads: Path) -> Manifest:
        path = self._download(self._run, layout.MANIFEST_FILE, downloads)
        return Manifest.read(path)

    def table(self, downloads: Path) -> pd.DataFrame:
        """The hourly table that the sweep was given."""
        return pd.read_parquet(self._download(self._run, layout.TABLE_FILE, downloads))

    def fold_model(
        self, manifest: Manifest, trial: int, fold: int, downloads: Path
    ) -> tuple[FoldModel, dict[str, str]]:
        """A trial's model on one fold, and the id of the run behind each fit, by the fit's key."""
        runs = search_runs(
            self._client, self._experiments, trial=trial, fold=fold, state="complete"
        )
        fits = {r.info.run_id: StoredFit.open(self._download(r, "", downloads)) for r in runs}
        if len(fits) != manifest.seeds:
            raise DstlabError(
                f"Trial {trial} has {len(fits)} of its {manifest.seeds} runs on fold {fold}. If "
                "runs were deleted, run the sweep's command again: it records them anew."
            )
        run_ids = {fit.record.job.key: run_id for run_id, fit in fits.items()}
        return FoldModel.of(list(fits.values()), manifest.combine), run_ids

    def attach(self, folder: Path, path: str) -> str:
        """Store a folder among the artifacts of the sweep's run, and return its URI."""
        artifacts_of(self._client, self._run).log_artifacts(str(folder), path)
        return f"{self._run.info.artifact_uri}/{path}"

    def _download(self, run: Run, path: str, downloads: Path) -> Path:
        folder = downloads / run.info.run_id
        folder.mkdir(exist_ok=True)
        return Path(artifacts_of(self._client, run).download_artifacts(path, str(folder)))


def _sweep_of(run: Run, workspace: Workspace) -> Sweep:
    sweep = Sweep.model_validate_json(run.data.tags[layout.RECORD])
    if sweep.state == "running" and workspace.sweep_folder(sweep.name).is_dir():
        # A driver that was killed could not say so, but it no longer holds its lock.
        try:
            with workspace.driver_lock(sweep.name).acquire(blocking=False):
                return sweep.model_copy(update={"state": "interrupted"})
        except Timeout:
            pass
    return sweep
