"""Choose the next point of a space, never one that was tried before."""

import json
import math
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial

from dstlab.search.space import Dimension, Range, Space
from dstlab.search.spec import Spec
from dstlab.training.settings import Settings

_TPE_ATTEMPTS, _RANDOM_ATTEMPTS = 3, 50
_DIGITS = 3  # more than a search can resolve, and few enough to read in a table


@dataclass(frozen=True)
class Point:
    """Settings, and the same in Optuna's terms."""

    settings: Settings
    params: dict[str, Any]
    distributions: dict[str, BaseDistribution]


class Sampler:
    """Optuna's samplers repeat points, so they draw in scratch studies until one is new."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._space = spec, spec.space
        self._grid = self._space.points()

    def propose(
        self, number: int, tried: Container[Settings], history: Callable[[], Sequence[FrozenTrial]]
    ) -> Point:
        return next(p for p in self._candidates(number, history) if p.settings not in tried)

    def _candidates(
        self, number: int, history: Callable[[], Sequence[FrozenTrial]]
    ) -> Iterator[Point]:
        search = self._spec.search
        # Seeded by the trial's number, so that a resumed sweep does not start its draws over.
        seed = int(np.random.SeedSequence([search.seed, number]).generate_state(1)[0])
        if search.sampler == "tpe":
            startup = min(10, max(3, self._spec.trials // 3))
            tpe = TPESampler(seed=seed, n_startup_trials=startup, constant_liar=True)
            yield from self._draw(tpe, history(), _TPE_ATTEMPTS)
        if search.sampler != "grid":
            yield from self._draw(RandomSampler(seed), [], _RANDOM_ATTEMPTS)
        if math.isinf(self._space.size):  # a narrow range has run out of rounded values
            yield from self._draw(RandomSampler(seed), [], sys.maxsize, digits=17)
        for block, values in self._grid:
            yield _point(self._space, block, values)

    def _draw(
        self,
        sampler: BaseSampler,
        history: Sequence[FrozenTrial],
        count: int,
        digits: int = _DIGITS,
    ) -> Iterator[Point]:
        study = optuna.create_study(sampler=sampler)
        study.add_trials(history)
        for _ in range(count):
            trial, block = study.ask(), 0
            if len(self._space.blocks) > 1:
                block = trial.suggest_categorical("block", range(len(self._space.blocks)))
            values = {
                name: _suggest(trial, _parameter(self._space, block, name), dimension, digits)
                for name, dimension in self._space.blocks[block].items()
            }
            yield _point(self._space, block, values)


def _parameter(space: Space, block: int, name: str) -> str:
    """Optuna allows a name one distribution, so blocks share a name only where they agree."""
    shared = all(other.get(name) == space.blocks[block][name] for other in space.blocks)
    return name if shared else f"{block}.{name}"


def _label(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, tuple) else value


def _suggest(trial: optuna.Trial, parameter: str, dimension: Dimension, digits: int) -> Any:
    if not isinstance(dimension, Range):
        choices = {_label(value): value for value in dimension}
        if len(choices) == 1:
            return dimension[0]
        return choices[trial.suggest_categorical(parameter, list(choices))]
    if isinstance(dimension.low, int):
        return trial.suggest_int(parameter, dimension.low, int(dimension.high), log=dimension.log)
    drawn = trial.suggest_float(parameter, dimension.low, dimension.high, log=dimension.log)
    return min(max(float(f"{drawn:.{digits}g}"), dimension.low), dimension.high)


def _point(space: Space, block: int, values: dict[str, Any]) -> Point:
    params: dict[str, Any] = {}
    distributions: dict[str, BaseDistribution] = {}
    if len(space.blocks) > 1:
        params["block"] = block
        distributions["block"] = CategoricalDistribution(range(len(space.blocks)))
    for name, dimension in space.blocks[block].items():
        distribution: BaseDistribution
        if not isinstance(dimension, Range):
            distribution = CategoricalDistribution([_label(value) for value in dimension])
        elif isinstance(dimension.low, int):
            distribution = IntDistribution(dimension.low, int(dimension.high), log=dimension.log)
        else:
            distribution = FloatDistribution(dimension.low, dimension.high, log=dimension.log)
        if not distribution.single():
            parameter = _parameter(space, block, name)
            params[parameter], distributions[parameter] = _label(values[name]), distribution
    return Point(Settings(**values), params, distributions)
