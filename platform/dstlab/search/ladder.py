"""The ladder of a sweep: the rungs that a trial climbs, and the fits that each one needs."""

import dataclasses
import hashlib
import itertools
import json
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from dstlab.data.features.folds import Fold
from dstlab.data.features.inputs import columns_behind
from dstlab.record.fits import FitJob
from dstlab.record.schema import Manifest, Trial
from dstlab.spec.spec import Spec
from dstlab.training.settings import LENGTHS, REGRESSIONS, Settings

# Under a budget, only so many trials begin at rung 1. That rung finds the good region of a space,
# but within the region it favours whatever learns fast.
SHORT_TRIALS = 40
MIN_RIVALS = 2  # without a budget, a trial is pruned only if it can be compared with so many


@dataclass(frozen=True)
class Rung:
    """A level of effort, and how the trials that have run it are judged.

    Attributes:
        folds, seeds: The rung has a fit for each of these folds and each of the first seeds.
        share: The fraction of a trial's epochs for which those fits train.
        rule: The name of the function in `pruning` that chooses the trials to go on.
        group: So many consecutive trials are judged together. With None, all are judged together
            after the last one has begun.
    """

    number: int
    folds: tuple[int, ...]
    seeds: int
    share: Fraction = Fraction(1)
    rule: Literal["median", "best", "ensembles"] = "median"
    group: int | None = 1

    def __str__(self) -> str:
        folds, seeds = (
            f"{n} {word}{'s' if n > 1 else ''}"
            for n, word in ((len(self.folds), "fold"), (self.seeds, "seed"))
        )
        return f"{folds}, {seeds}, {'all' if self.share == 1 else self.share} of the epochs"

    def seeds_for(self, trial: Trial) -> int:
        return 1 if trial.is_regression else self.seeds  # those draw nothing

    def shorten(self, settings: Settings) -> Settings:
        """A one-cycle fit cannot be continued, so a shorter one is a fit of its own."""
        if settings.cell in REGRESSIONS:
            return settings
        shorter = {name: math.ceil(self.share * getattr(settings, name)) for name in LENGTHS}
        return settings.model_copy(update=shorter)


def rungs_of(spec: Spec, folds: Sequence[Fold]) -> tuple[Rung, ...]:
    """A sweep's rungs, numbered from 1. The last completes a trial."""
    every, seeds = tuple(range(1, len(folds) + 1)), spec.seeds
    if not spec.has_budget:
        return tuple(Rung(k, every[:k], seeds) for k in every)
    if not spec.search.prune:
        return (Rung(1, every, seeds),)
    # A second fold tells most if it validates on other hours.
    unlike = [k for k in every if folds[k - 1].validation != folds[0].validation]
    pair = (1, *(unlike or every[1:])[:1])
    first = Rung(1, (1,), 1, Fraction(1, 6), "best", SHORT_TRIALS)
    if (pair, 1) == (every, seeds):
        return first, Rung(2, (1,), 1, Fraction(1, 2), "ensembles", None), Rung(3, every, seeds)
    return (
        first,
        Rung(2, (1,), 1, Fraction(1, 2), "best", None),
        Rung(3, pair, 1, Fraction(1), "ensembles", None),
        Rung(4, every, seeds),
    )


class Ladder:
    def __init__(
        self,
        spec: Spec,
        folds: Sequence[Fold],
        data_hash: str,
        code_digest: str,
        columns: Sequence[str] | None = None,
    ) -> None:
        """Without the `columns` that the inputs read, it imports any of the user's to find them."""
        self.spec, self.folds, self.rungs = spec, folds, rungs_of(spec, folds)
        self.columns = tuple(sorted(columns or columns_behind(*spec.space.inputs)))
        self._data = data_hash + code_digest, self.columns
        self._written_folds = [fold.model_dump_json() for fold in folds]
        self._written_tasks = {
            leads: spec.task.at_lead(*leads).model_dump(mode="json", exclude_defaults=True)
            for leads in spec.leads_by_network
        }

    @classmethod
    def of(cls, manifest: Manifest) -> "Ladder":
        return cls(
            manifest.spec,
            manifest.folds,
            manifest.data_hash,
            manifest.code_digest,
            manifest.columns,
        )

    def __getitem__(self, number: int) -> Rung:
        return self.rungs[number - 1]

    def first_rung(self, trial: int) -> Rung:
        """The rung at which a trial begins. One that cannot be pruned runs all its fits at once."""
        if not self.spec.search.prune:
            return self.rungs[-1]
        if self.spec.has_budget:
            return self[1] if trial < SHORT_TRIALS else self[2]
        return self.rungs[-1] if trial < MIN_RIVALS else self[1]

    def count_fits(self, rung: Rung, trial: Trial | None = None) -> int:
        seeds = rung.seeds_for(trial) if trial else rung.seeds
        return len(rung.folds) * seeds * len(self.spec.leads_by_network)

    def scored_rung(self, trial: Trial) -> Rung | None:
        """The rung behind a trial's latest scores, with the seeds that the trial had then."""
        if not trial.reached:
            return None
        rung = self[trial.reached]
        return dataclasses.replace(rung, seeds=trial.seeds or rung.seeds)

    def jobs(self, trial: Trial, rung: Rung, fold: int | None = None) -> list[FitJob]:
        """The fits that a trial needs for a rung, on one fold or on all of the rung's."""
        settings = rung.shorten(trial.settings)
        # Defaults are left out, so that a setting which is added later does not change the keys.
        chosen, joint = settings.model_dump(mode="json", exclude_defaults=True), self.spec.joint
        jobs = []
        for k, leads, seed in itertools.product(
            [fold] if fold else rung.folds, self._written_tasks, range(rung.seeds_for(trial))
        ):
            identity = [*self._data, chosen, k, self._written_folds[k - 1]]
            identity += [self._written_tasks[leads], seed, *(["joint"] if joint else [])]
            jobs.append(
                FitJob(
                    key=digest(json.dumps(identity).encode()),
                    settings=settings,
                    lead=leads[-1],
                    joint_leads=leads if joint else (),
                    fold=k,
                    seed=seed,
                )
            )
        return jobs

    def jobs_so_far(self, trial: Trial) -> dict[FitJob, Rung]:
        """The fits of all the rungs that a trial has begun, each with the first that needed it."""
        first = self.first_rung(trial.number).number
        numbers = {trial.rung, *(k for k in trial.objective_by_rung if k >= first)}
        jobs: dict[FitJob, Rung] = {}
        for rung in map(self.__getitem__, sorted(numbers)):
            for job in self.jobs(trial, rung):
                jobs.setdefault(job, rung)
        return jobs


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def on_one_scale(scores: Mapping[int, Mapping[int, float]]) -> dict[int, float]:
    """Each trial's score at its highest rung, on the scale of the highest that any has run.

    `scores` are by trial and then by rung. Rungs differ in their epochs and hours, so each is
    scaled by the median change among the trials that climbed to it.
    """
    scaled: dict[int, float] = {}
    for rung in sorted({rung for each in scores.values() for rung in each}):
        here = {trial: each[rung] for trial, each in scores.items() if rung in each}
        ratios = [score / scaled[trial] for trial, score in here.items() if scaled.get(trial)]
        factor = statistics.median(ratios or [1])
        scaled = {trial: factor * score for trial, score in scaled.items()} | here
    return scaled
