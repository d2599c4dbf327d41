"""Choose the next point of a space, never one that was tried before."""

import contextlib
import dataclasses
import inspect
import math
import sys
import warnings
from collections.abc import Callable, Container, Generator, Iterator, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler, GPSampler, PartialFixedSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial

from dstlab.errors import InputError, suggest
from dstlab.plugins.loading import is_import_path, load_object
from dstlab.search.points import Point, suggest_point
from dstlab.search.variation import vary_best
from dstlab.spec.spec import OUR_SAMPLERS, Search, Spec
from dstlab.training.settings import Settings

_ATTEMPTS, _RANDOM_ATTEMPTS = 3, 50
_DIGITS = 3  # more than a search can resolve, and few enough to read in a table
# A Gaussian process needs far fewer trials than TPE, but about a second to choose each.
_GP_MOST_TRIALS, _GP_MOST_IDLE_CORES = 300, 2


class Sampler:
    """Optuna's samplers repeat points, so they draw in scratch studies until one is new.

    `notes` are what the sampler keeps with its study, such as its place in a sequence.
    """

    def __init__(self, spec: Spec, notes: dict[str, Any]) -> None:
        self._spec, self._space, self.notes = spec, spec.space, notes
        self._grid = self._space.points()
        self._kept: BaseSampler | None = None

    def propose(
        self,
        number: int,
        tried: Container[Settings],
        history: Callable[[], Sequence[FrozenTrial]],
        idle_cores: int,
    ) -> Point:
        with _sampling(self._spec.search):
            candidates = self._candidates(number, history, idle_cores)
            with contextlib.closing(candidates):
                return next(point for point in candidates if point.settings not in tried)

    def _candidates(
        self, number: int, history: Callable[[], Sequence[FrozenTrial]], idle_cores: int
    ) -> Generator[Point, None, None]:
        search = self._spec.search
        # Seeded by the trial's number, so that a resumed sweep does not start its draws over.
        seed = int(np.random.SeedSequence([search.seed, number]).generate_state(1)[0])
        if search.sampler not in ("grid", "random"):
            learner = self._learner(number, seed, trials := history(), idle_cores)
            with _one_core_for(learner):
                yield from self._draw(learner, trials, _ATTEMPTS)
        if search.sampler != "grid":
            yield from self._draw(RandomSampler(seed), [], _RANDOM_ATTEMPTS)
        if math.isinf(self._space.size):  # a narrow range has run out of rounded values
            yield from self._draw(RandomSampler(seed), [], sys.maxsize, digits=17)
        for block, values in self._grid:
            yield Point(block, Settings(**values))

    def _learner(
        self, number: int, seed: int, history: Sequence[FrozenTrial], idle_cores: int
    ) -> BaseSampler:
        search = self._spec.search
        if search.sampler not in OUR_SAMPLERS:
            self._kept = self._kept or _named_sampler(search, seed)
            return self._kept
        startup = min(10 if search.sampler == "tpe" else 20, max(3, self._spec.trials // 3))
        tpe = TPESampler(seed=seed, n_startup_trials=startup, constant_liar=True)
        scored = [trial for trial in history if trial.value is not None]
        if search.sampler == "tpe" or len(scored) < startup:
            return tpe
        if number % 4 < 2:  # in pairs, so that each of a search's two aims gets both kinds
            return PartialFixedSampler(vary_best(scored, startup, np.random.default_rng(seed)), tpe)
        if number > _GP_MOST_TRIALS or idle_cores > _GP_MOST_IDLE_CORES:
            return tpe
        self._kept = self._kept or GPSampler(
            seed=seed,
            n_startup_trials=startup,
            independent_sampler=tpe,  # for the settings that blocks do not share
            warn_independent_sampling=False,
        )
        return self._kept

    def _draw(
        self,
        sampler: BaseSampler,
        history: Sequence[FrozenTrial],
        count: int,
        digits: int = _DIGITS,
    ) -> Iterator[Point]:
        storage = optuna.storages.InMemoryStorage()
        study = optuna.create_study(storage=storage, sampler=sampler)
        study_id = storage.get_study_id_from_name(study.study_name)
        for key, value in self.notes.items():
            storage.set_study_system_attr(study_id, key, value)
        study.add_trials(history)
        for _ in range(count):
            point = suggest_point(study.ask(), self._space, digits)
            self.notes = dict(storage.get_study_system_attrs(study_id))
            notes = study.get_trials(deepcopy=False)[-1].system_attrs
            yield dataclasses.replace(point, notes=notes)


def check_sampler(spec: Spec) -> None:
    """Try out a sampler that the spec names, since many load what they need only when used."""
    if spec.search.sampler in OUR_SAMPLERS:
        return
    with _sampling(spec.search), quiet_optuna():
        study = optuna.create_study(sampler=_named_sampler(spec.search, 0))
        study.optimize(
            lambda trial: suggest_point(trial, spec.space, _DIGITS).block + trial.number, n_trials=3
        )


def _named_sampler(search: Search, seed: int) -> BaseSampler:
    name = search.sampler
    known = [n for n in optuna.samplers.__all__ if n.endswith("Sampler") and "Base" not in n]
    if not is_import_path(name) and name not in known:
        advice = suggest(name, [*OUR_SAMPLERS, *known])
        raise InputError(f'search.sampler cannot be "{name}". {advice}')
    make = load_object(name) if is_import_path(name) else getattr(optuna.samplers, name)
    seeded = {"seed": seed} if "seed" in inspect.signature(make).parameters else {}
    sampler = make(**seeded | search.sampler_options)
    if not isinstance(sampler, BaseSampler):
        raise InputError(f'search.sampler: "{name}" gives no Optuna sampler.')
    return sampler


def _one_core_for(sampler: BaseSampler) -> contextlib.AbstractContextManager[None]:
    if not isinstance(sampler, GPSampler):
        return contextlib.nullcontext()
    from dstlab.training.networks import one_core  # it imports torch, as that sampler will

    return one_core()


@contextlib.contextmanager
def _sampling(search: Search) -> Iterator[None]:
    """Explain a named sampler's failure."""
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        try:
            yield
        except Exception as error:
            if isinstance(error, InputError) or search.sampler in OUR_SAMPLERS:
                raise
            raise InputError(
                f'The sampler "{search.sampler}" failed: {type(error).__name__}: {error}'
            ) from error


@contextlib.contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)
