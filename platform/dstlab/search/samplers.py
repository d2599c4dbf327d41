"""Make the Optuna sampler that a spec asks for."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler, GPSampler, RandomSampler, TPESampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from dstlab.errors import InputError, suggest
from dstlab.plugins.loading import is_import_path, load_object
from dstlab.search.variation import VariationSampler
from dstlab.spec.spec import OUR_SAMPLERS, Search, Spec

_DIGITS = 3  # more than a search can resolve, and few enough to read in a table
# A Gaussian process needs far fewer trials than TPE, but takes about a second to choose each.
_GP_MOST_TRIALS, _GP_MOST_PARALLEL = 300, 16


def built_in_sampler(spec: Spec, number: int, seed: int, scored: int, running: int) -> BaseSampler:
    """The sampler for one trial, in a study with so many scored and running trials."""
    name = spec.search.sampler
    startup = min(10 if name == "tpe" else 20, max(3, spec.trials // 3))
    if name == "random" or scored < startup:
        return RandomSampler(seed)
    tpe = TPESampler(seed=seed, n_startup_trials=startup, constant_liar=True)
    if name == "auto" and number % 2:
        return VariationSampler(seed, startup)
    if name == "tpe" or number > _GP_MOST_TRIALS or running >= _GP_MOST_PARALLEL:
        return tpe
    return GPSampler(
        seed=seed,
        n_startup_trials=startup,
        independent_sampler=tpe,  # for the settings that blocks do not share
        warn_independent_sampling=False,
    )


def named_sampler(search: Search, seed: int) -> BaseSampler:
    """One of Optuna's classes, or the user's own."""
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


class RoundingSampler(BaseSampler):
    """Rounds the real numbers of another sampler, so that the study holds what is trained."""

    def __init__(self, sampler: BaseSampler) -> None:
        self._sampler = sampler

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return self._sampler.infer_relative_search_space(study, trial)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        drawn = self._sampler.sample_relative(study, trial, search_space)
        return {name: _rounded(value, search_space.get(name)) for name, value in drawn.items()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        drawn = self._sampler.sample_independent(study, trial, name, distribution)
        return _rounded(drawn, distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._sampler.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        try:
            self._sampler.after_trial(study, trial, state, values)
        except RuntimeError as error:
            if "Study.stop" not in str(error):  # exhaustive samplers call it after their last point
                raise


def _rounded(value: Any, distribution: BaseDistribution | None) -> Any:
    if not isinstance(distribution, FloatDistribution):
        return value
    return min(max(float(f"{value:.{_DIGITS}g}"), distribution.low), distribution.high)


@contextlib.contextmanager
def sampler_errors(search: Search) -> Iterator[None]:
    """Explain the failure of a sampler that the spec names."""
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
