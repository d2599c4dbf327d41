"""A point of a space, and the same in Optuna's terms."""

import json
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from dstlab.spec.space import Dimension, Range, Space
from dstlab.training.settings import Settings

BLOCK = "block"


@dataclass(frozen=True)
class Point:
    """Settings from one `block` of a space. `notes` are what the sampler keeps with its trial."""

    block: int
    settings: Settings
    notes: dict[str, Any] = field(default_factory=dict)

    def parameters(self, space: Space) -> dict[str, Any]:
        """The arguments `params` and `distributions` of an Optuna trial."""
        params: dict[str, Any] = {}
        distributions: dict[str, BaseDistribution] = {}
        if len(space.blocks) > 1:
            params[BLOCK] = self.block
            distributions[BLOCK] = CategoricalDistribution(range(len(space.blocks)))
        for name, dimension in space.blocks[self.block].items():
            if not (distribution := _distribution(dimension)).single():
                parameter = _parameter(space, self.block, name)
                params[parameter] = _label(getattr(self.settings, name))
                distributions[parameter] = distribution
        return {"params": params, "distributions": distributions}


def suggest_point(trial: optuna.Trial, space: Space, digits: int) -> Point:
    """Have a trial's sampler draw a point, with real numbers rounded to so many digits."""
    block = 0
    if len(space.blocks) > 1:
        block = trial.suggest_categorical(BLOCK, range(len(space.blocks)))
    values = {
        name: _suggest(trial, _parameter(space, block, name), dimension, digits)
        for name, dimension in space.blocks[block].items()
    }
    return Point(block, Settings(**values))


def _parameter(space: Space, block: int, name: str) -> str:
    """Optuna allows a name one distribution, so blocks share a name only where they agree."""
    shared = all(other.get(name) == space.blocks[block][name] for other in space.blocks)
    return name if shared else f"{name} ({BLOCK} {block})"


def _label(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, tuple) else value


def _distribution(dimension: Dimension) -> BaseDistribution:
    if not isinstance(dimension, Range):
        return CategoricalDistribution([_label(value) for value in dimension])
    if isinstance(dimension.low, int):
        return IntDistribution(dimension.low, int(dimension.high), log=dimension.log)
    return FloatDistribution(dimension.low, dimension.high, log=dimension.log)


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
