"""The Optuna study, which proposes the settings of each trial."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import optuna
import sqlalchemy
from optuna.samplers import BaseSampler, GPSampler, RandomSampler
from optuna.trial import TrialState, create_trial

from dstlab.record.schema import Trial, trial_name
from dstlab.search.points import draw_settings, parameters_of, suggest
from dstlab.search.samplers import RoundingSampler, built_in_sampler, named_sampler, sampler_errors
from dstlab.spec.spec import OUR_SAMPLERS, Spec
from dstlab.training.settings import Settings

_ATTEMPTS, _RANDOM_ATTEMPTS = 3, 50  # at drawing a point that has not been tried
_ENDED = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


class Study:
    """An empty Optuna study in a file, or in memory, that never proposes a point twice.

    Attributes:
        pending: Optuna's trials that have not been told their result, by our trials' numbers.
    """

    def __init__(self, path: Path | None, name: str, spec: Spec) -> None:
        self._name, self._spec, self._space = name, spec, spec.space
        self._storage = _new_database(path) if path else None
        self._study = optuna.create_study(storage=self._storage, study_name=name)
        self._is_named = spec.search.sampler not in OUR_SAMPLERS
        self._grid, self._tried, self._scored = self._space.points(), set[Settings](), 0
        self.pending: dict[int, optuna.Trial] = {}
        if self._is_named:
            with sampler_errors(spec.search):
                self._study.sampler = RoundingSampler(named_sampler(spec.search, self._seed(0)))

    def ask(self, number: int, starts: Sequence[Settings] = ()) -> Settings:
        """Begin a trial with the first of the `starts` that is new, or else with a drawn point."""
        with sampler_errors(self._spec.search):
            settings = next((each for each in starts if each not in self._tried), None)
            return self._begin(number, settings or self._sample(number) or self._any_new(number))

    def replay(self, number: int, settings: Settings, starts: Sequence[Settings] = ()) -> None:
        """Begin a trial that the journal already has.

        A sampler that the spec names may keep a state, which it regains by drawing again.
        """
        with sampler_errors(self._spec.search):
            if self._is_named and settings not in starts:
                self._sample(number)
            self._begin(number, settings)

    def tell(self, number: int, rung: int, value: float | None) -> None:
        """Give the sampler a trial's score at one rung, or None if the trial failed."""
        trial = self.pending.pop(number)
        with sampler_errors(self._spec.search):
            if value is None:
                self._study.tell(trial, state=TrialState.FAIL)
            else:
                trial.report(value, rung)
                self._study.tell(trial, value)
                self._scored += 1

    def close(self, trials: Iterable[Trial] = ()) -> None:
        """Leave the study with all that became of these trials, for Optuna's dashboard.

        The sampler had to be told of each trial after its first rung, and Optuna allows no change
        to a trial after that. So the study is written anew.
        """
        if not self._storage:
            return
        try:
            optuna.delete_study(study_name=self._name, storage=self._storage)
            study = optuna.create_study(storage=self._storage, study_name=self._name)
            for trial in trials:
                params, distributions = parameters_of(self._space, trial.settings)
                study.add_trial(
                    create_trial(
                        state=_ENDED.get(trial.state, TrialState.RUNNING),
                        value=trial.objective,
                        params=params,
                        distributions=distributions,
                        intermediate_values=trial.objective_by_rung,
                        user_attrs={"name": trial_name(trial)},
                    )
                )
        finally:
            self._storage.remove_session()
            self._storage.engine.dispose()

    def _begin(self, number: int, settings: Settings) -> Settings:
        """Make sure that the pending trial has the very parameters that a replay would give it."""
        params, distributions = parameters_of(self._space, settings)
        if number in self.pending and self.pending[number].params != params:
            self._study.tell(self.pending.pop(number), state=TrialState.FAIL)
        if number not in self.pending:
            self._study.enqueue_trial(params)
            self.pending[number] = self._study.ask(distributions)
        self._tried.add(settings)
        return settings

    def _sample(self, number: int) -> Settings | None:
        """Ask the sampler for a new point. In a small space it may only repeat earlier ones."""
        if self._spec.search.sampler == "grid":
            return None
        sampler: BaseSampler | None = None
        if not self._is_named:
            counts = self._scored, len(self.pending)
            sampler = built_in_sampler(self._spec, number, self._seed(number), *counts)
            self._study.sampler = RoundingSampler(sampler)
        for _ in range(_ATTEMPTS):
            trial = self._study.ask()
            with _one_core_for(sampler):
                settings = draw_settings(self._space, functools.partial(suggest, trial))
            if settings not in self._tried:
                self.pending[number] = trial
                return settings
            self._study.tell(trial, state=TrialState.FAIL)
        return None

    def _any_new(self, number: int) -> Settings:
        return next(point for point in self._other_points(number) if point not in self._tried)

    def _other_points(self, number: int) -> Iterator[Settings]:
        """Random points, with all their digits if need be, and then the grid's in order."""
        if self._spec.search.sampler != "grid":
            random, blank = RandomSampler(self._seed(number)), create_trial(value=0)
            samplers = [RoundingSampler(random)] * _RANDOM_ATTEMPTS
            while samplers or math.isinf(self._space.size):
                draw = (samplers.pop() if samplers else random).sample_independent
                yield draw_settings(self._space, functools.partial(draw, self._study, blank))
        for _, values in self._grid:
            yield Settings(**values)

    def _seed(self, number: int) -> int:
        return int(np.random.SeedSequence([self._spec.search.seed, number]).generate_state(1)[0])


def check_sampler(spec: Spec) -> None:
    """Try out a sampler that the spec names, since many load what they need only when used."""
    if spec.search.sampler not in OUR_SAMPLERS:
        study = Study(None, "check", spec)
        for number in range(min(3, spec.trials)):
            study.ask(number)
            study.tell(number, 1, float(number))


def _new_database(path: Path) -> optuna.storages.RDBStorage:
    """Each launch fills the study from the journal, so it need not wait for the disk."""
    for file in (path, path.with_name(f"{path.name}-journal")):
        file.unlink(missing_ok=True)
    storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
    sqlalchemy.event.listen(
        storage.engine, "connect", lambda database, _: database.execute("PRAGMA synchronous = OFF")
    )
    storage.engine.dispose()
    return storage


def _one_core_for(sampler: BaseSampler | None) -> contextlib.AbstractContextManager[None]:
    if not isinstance(sampler, GPSampler):
        return contextlib.nullcontext()
    from dstlab.training.networks import one_core  # it imports torch, as that sampler will

    return one_core()
