"""Read a sweep's record from a workspace. `tracking.reader` adds MLflow's copy to this."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dstlab.errors import InputError
from dstlab.migrations.sweeps import with_code_digest
from dstlab.record import workspace as files
from dstlab.record.fits import FitJob, FitRecord, FitStore, StoredFit
from dstlab.record.journal import Journal
from dstlab.record.schema import Manifest, Sweep, Trial
from dstlab.record.workspace import Workspace
from dstlab.search.ladder import Ladder, Rung
from dstlab.search.scoring import Scorer

SWEEP_PREFIX = "sweep:"  # it makes a sweep or a trial the name of a model


class StoredSweep:
    """One sweep. Each part of it is read when it is first asked for, and is then kept."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self._workspace, self.name, self._fits = workspace, name, FitStore(workspace.fits)
        self._kept_fit = functools.cache(self._fit)

    @functools.cached_property
    def manifest(self) -> Manifest:
        return with_code_digest(Manifest.read(self._required(files.MANIFEST_FILE)), self.code)

    @functools.cached_property
    def journal(self) -> Journal:
        return Journal.read(self._required(files.JOURNAL_FILE))

    @functools.cached_property
    def summary(self) -> Sweep:
        sweep = self.journal.as_it_stands(self.is_running)
        ranked_by = sweep.ranked_by or self.manifest.spec.objective.describe()  # older ones lack it
        return sweep.model_copy(update={"ranked_by": ranked_by})

    @functools.cached_property
    def ladder(self) -> Ladder:
        return Ladder.of(self.manifest)

    @functools.cached_property
    def scorer(self) -> Scorer:
        return Scorer(self.ladder, self._kept_fit)

    def is_running(self) -> bool:
        return self._workspace.is_running(self.name)

    def trial(self, number: int) -> Trial:
        if isinstance(number, bool) or number not in self.journal.trials:
            last = max(self.journal.trials, default=None)
            known = "It has none yet" if last is None else f"Its trials are 0 to {last}"
            raise InputError(f'The sweep "{self.name}" has no trial {number!r}. {known}.')
        return self.journal.trials[number]

    def trial_fits(self, number: int) -> list[StoredFit]:
        """The fits behind a trial's latest scores."""
        trial = self.trial(number)
        return [self._kept_fit(job) for job in self.ladder.jobs(trial, self.scored_rung(trial))]

    def scored_rung(self, trial: Trial) -> Rung:
        if rung := self.ladder.scored_rung(trial):
            return rung
        problem = f"failed: {trial.error}" if trial.error else "has no scores yet"
        raise InputError(f'Trial {trial.number} of "{self.name}" {problem}.')

    def require_subset(self, subset: str) -> None:
        if subset == "test" and not self.manifest.spec.has_test_hours:
            raise InputError(
                f'The sweep "{self.name}" has no test hours. Ask for its validation hours, or '
                "evaluate its model on years that it has not seen."
            )

    def table(self) -> pd.DataFrame:
        """The table that the sweep was given."""
        return pd.read_parquet(self._required(files.TABLE_FILE))

    def code(self) -> dict[str, bytes]:
        """The files of the user's own modules and inputs."""
        if not (folder := self._file(files.CODE_FOLDER)):
            return {}
        return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.py")}

    def fit_records(self, jobs: Sequence[FitJob]) -> dict[str, FitRecord]:
        """The records of those fits that have finished, by their keys."""
        return {job.key: self._fits[job].record for job in jobs if job in self._fits}

    def _fit(self, job: FitJob) -> StoredFit:
        if job in self._fits:
            return self._fits[job]
        raise InputError(
            f'Some fits of the sweep "{self.name}" are missing from {self._workspace.fits}. '
            "Run the sweep's command again, which restores them."
        )

    def _file(self, name: str) -> Path | None:
        path = self._workspace.sweep_folder(self.name) / name
        return path if path.exists() else None

    def _required(self, name: str) -> Path:
        if path := self._file(name):
            return path
        raise InputError(
            f'The file {name} of the sweep "{self.name}" cannot be found. '
            f"Run the sweep's command in its own workspace, or remove it with `dstlab delete`."
        )


def parse_reference(reference: object) -> tuple[str, int | None]:
    """Split NAME or NAME/TRIAL, which may have "sweep:" before it."""
    match = re.fullmatch(r"([^/:]+)(?:/([0-9]{1,9}))?", str(reference).removeprefix(SWEEP_PREFIX))
    if not match:
        raise InputError(
            f'"{reference}" names no sweep or trial. Write NAME, or NAME/TRIAL as in "first/3".'
        )
    return files.check_name(match[1], "sweep"), int(match[2]) if match[2] else None
