"""Read a sweep's record from the workspace, or from MLflow if the workspace lacks it."""

import functools
import logging
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Run

from dstlab.errors import InputError, suggest
from dstlab.migrations import sweeps as migration
from dstlab.record import workspace as files
from dstlab.record.fits import FIT_FILE, FitJob, FitRecord, StoredFit
from dstlab.record.journal import Journal
from dstlab.record.workspace import Workspace
from dstlab.search.stored import StoredSweep
from dstlab.tracking import layout
from dstlab.tracking.client import artifacts_at, search_runs, store_errors
from dstlab.tracking.permissions import editing_sweep

_log = logging.getLogger(__name__)

_THREADS = 8  # for the many small downloads of fits' records
_MEND = "Restore them in MLflow, or run the sweep's command again, which records them anew."


class NoSuchSweepError(InputError):
    pass


class SweepReader(StoredSweep):
    """One sweep. It goes by its own name, whatever its run and its experiment are called.

    Attributes:
        run: Its run in MLflow, unless that was deleted or is in another store.
        is_local: Whether the workspace has the latest state of this sweep.
    """

    def __init__(
        self, client: MlflowClient, workspace: Workspace, name: str, runs: list[Run] | None = None
    ) -> None:
        """`runs` are those of all sweeps, if the caller has them already."""
        super().__init__(workspace, name)
        self._client = client
        runs = sweep_runs(client) if runs is None else runs
        own = workspace.read_manifest(name)
        same = [run for run in runs if own and run.data.tags.get(layout.SWEEP_ID) == own.id]
        self.run: Run | None = next(iter(same or [r for r in runs if _name_of(r) == name]), None)
        if not own and not self.run:
            known = {*workspace.sweep_names(), *filter(None, map(_name_of, runs))}
            raise NoSuchSweepError(
                f'There is no sweep named "{name}". {suggest(name, sorted(known))}'
            )
        launch = self.run and self.run.data.tags.get(layout.LAUNCH)
        self.is_local = bool(own and (not self.run or (same and launch in (None, *own.launches))))

    @functools.cached_property
    def journal(self) -> Journal:
        if self.manifest.launches:
            return super().journal
        study = self._workspace.sweep_folder(self.name) / files.STUDY_FILE
        trial_runs = (run.data.tags for run in self._runs_of("trial"))
        tags = self.run.data.tags if self.run else {}
        return migration.journal_of(
            self.manifest,
            tags,
            study if self.is_local else None,
            trial_runs,
            self.scorer.summarised,
        )

    def is_running(self) -> bool:
        """Only the workspace that runs a sweep can tell that its driver was killed."""
        if self.is_local:
            return super().is_running()
        return bool(self.run and self.run.info.status == "RUNNING")

    @functools.cached_property
    def fit_runs(self) -> dict[str, Run]:
        """The runs of its finished fits, by their keys."""
        ended = (run for run in self._runs_of("fit") if run.info.status in ("FINISHED", "FAILED"))
        return {run.data.tags[layout.KEY]: run for run in ended if layout.KEY in run.data.tags}

    @functools.cached_property
    def trial_runs(self) -> dict[int, str]:
        """The ids of its trials' runs, by the trials' numbers."""
        found = {run.data.tags.get(layout.TRIAL): run.info.run_id for run in self._runs_of("trial")}
        return {k: found[str(k)] for k in self.journal.trials if str(k) in found}

    @property
    def run_id(self) -> str:
        return self._required_run.info.run_id

    @property
    def experiment(self) -> str:
        return self._required_run.info.experiment_id

    @store_errors()
    def fit_records(self, jobs: Sequence[FitJob]) -> dict[str, FitRecord]:
        records = super().fit_records(jobs) if self.is_local else {}
        wanted = {job.key for job in jobs} - records.keys()
        runs = [self.fit_runs[key] for key in wanted if key in self.fit_runs]
        folder = self._downloads  # made here, so that the threads share it

        def download(run: Run) -> FitRecord:
            self._download(run, FIT_FILE)
            return StoredFit.open(folder / run.info.run_id).record

        with ThreadPoolExecutor(_THREADS) as threads:
            return records | {record.job.key: record for record in threads.map(download, runs)}

    @store_errors()
    def attached(self, path: str) -> Path | None:
        """Download a file or folder among the artifacts of the sweep's run, if it is there."""
        if not self.run:
            return None
        listed = artifacts_at(self._client, self.run.info.artifact_uri).list_artifacts(
            path.rpartition("/")[0] or None
        )
        return self._download(self.run, path) if path in (each.path for each in listed) else None

    def attach(self, folder: Path, path: str) -> None:
        """Store a folder among the artifacts of the sweep's run."""
        artifacts = artifacts_at(self._client, self._required_run.info.artifact_uri)
        with editing_sweep(self.name):
            artifacts.log_artifacts(str(folder), path)

    def restore_fits(self) -> None:
        """Copy into the workspace the fits that only MLflow has."""
        for key, run in self.fit_runs.items():
            if not (self._workspace.fits / key).exists():
                folder = self._download(run, "")
                if (folder / FIT_FILE).exists():
                    found = {
                        path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()
                    }
                    self._fits.add(StoredFit.open(folder).record.job, found)
                shutil.rmtree(folder)

    def require_not_running_elsewhere(self, verb: str, *, take_over: bool) -> None:
        if not self.is_local and self.is_running() and not take_over:
            raise InputError(
                f'MLflow shows that the sweep "{self.name}" is running from another workspace. If '
                f"that workspace is lost or its process has ended, add --take-over to {verb} it."
            )

    @property
    def _required_run(self) -> Run:
        if not self.run:
            raise InputError(
                f'The runs of the sweep "{self.name}" are deleted, damaged or in another store. '
                + _MEND
            )
        return self.run

    @store_errors()
    def _runs_of(self, level: str) -> list[Run]:
        if not self.run:
            return []
        return list(
            search_runs(self._client, self.experiment, level=level, sweep_id=self.manifest.id)
        )

    @store_errors()
    def _fit(self, job: FitJob) -> StoredFit:
        if self.is_local and job in self._fits:
            return self._fits[job]
        if run := self.fit_runs.get(job.key):
            return StoredFit.open(self._download(run, ""))
        raise InputError(f'Some fits of the sweep "{self.name}" have lost their runs. {_MEND}')

    def _file(self, name: str) -> Path | None:
        return (super()._file(name) if self.is_local else None) or self.attached(name)

    def _download(self, run: Run, path: str) -> Path:
        (folder := self._downloads / run.info.run_id).mkdir(exist_ok=True)
        artifacts = artifacts_at(self._client, run.info.artifact_uri)
        return Path(artifacts.download_artifacts(path, str(folder)))

    @functools.cached_property
    def _downloads(self) -> Path:
        folder = tempfile.mkdtemp(prefix="dstlab-sweep-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)


def sweep_runs(client: MlflowClient, sweep_id: str | None = None) -> list[Run]:
    """The runs of all sweeps, newest first, or the run of one sweep."""
    only = {"sweep_id": sweep_id} if sweep_id else {}
    return list(search_runs(client, None, level="sweep", **only))


def list_sweeps(client: MlflowClient, workspace: Workspace) -> list[SweepReader]:
    """Those in MLflow, newest first, and then those of the workspace whose runs were deleted."""
    runs, found = sweep_runs(client), []
    own = (name for name in workspace.sweep_names() if workspace.is_recorded_here(name))
    for name in dict.fromkeys([*filter(None, map(_name_of, runs)), *own]):
        try:
            if (sweep := SweepReader(client, workspace, name, runs)).summary:
                found.append(sweep)
        except InputError as error:
            _log.warning("%s It is left out.", error)
    return found


def find_own_sweep(
    client: MlflowClient, workspace: Workspace, name: str, *, take_over: bool
) -> SweepReader | None:
    """The sweep that a launch under this name would resume, if there is one."""
    try:
        sweep = SweepReader(client, workspace, name)
    except NoSuchSweepError:
        return None
    if (own := workspace.read_manifest(name)) and own.id != sweep.manifest.id:
        raise InputError(
            f'The tracking store has another sweep named "{name}" than this workspace has. '
            "Choose another --name, --workspace or --tracking-uri."
        )
    sweep.require_not_running_elsewhere("resume", take_over=take_over)
    return sweep


def _name_of(run: Run) -> str | None:
    name = run.data.tags.get(layout.SWEEP) or migration.name_in(run.data.tags)
    return name if name and files.is_valid_name(name) else None
