"""Translate between the settings of a trial and Optuna's parameters."""

import json
import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from dstlab.evaluation.text import setting
from dstlab.record.schema import Manifest
from dstlab.spec.space import Block, Dimension, Range, Space
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_BLOCK = "block"

Draw = Callable[[str, BaseDistribution], Any]  # gives a value for one of Optuna's parameters


def draw_settings(space: Space, draw: Draw) -> Settings:
    """Draw a block of the space, and then each of that block's settings."""
    block = 0
    if len(space.blocks) > 1:
        block = draw(_BLOCK, CategoricalDistribution(range(len(space.blocks))))
    values: dict[str, Any] = {}
    for name, dimension in space.blocks[block].items():
        if (distribution := _distribution(dimension)).single():
            values[name] = dimension.low if isinstance(dimension, Range) else dimension[0]
            continue
        drawn = draw(_parameter(space, block, name), distribution)
        choices = {} if isinstance(dimension, Range) else {_label(v): v for v in dimension}
        values[name] = choices.get(drawn, drawn)
    return Settings(**values)


def suggest(trial: optuna.Trial, name: str, distribution: BaseDistribution) -> Any:
    match distribution:
        case IntDistribution(low=low, high=high, log=log):
            return trial.suggest_int(name, low, high, log=log)
        case FloatDistribution():
            return trial.suggest_float(
                name, distribution.low, distribution.high, log=distribution.log
            )
    assert isinstance(distribution, CategoricalDistribution)
    return trial.suggest_categorical(name, distribution.choices)


def parameters_of(
    space: Space, settings: Settings
) -> tuple[dict[str, Any], dict[str, BaseDistribution]]:
    """Optuna's parameters for some settings, and their distributions."""
    block, _, _ = _nearest_point(space, dict(settings))
    params: dict[str, Any] = {}
    distributions: dict[str, BaseDistribution] = {}
    if len(space.blocks) > 1:
        params[_BLOCK] = block
        distributions[_BLOCK] = CategoricalDistribution(range(len(space.blocks)))
    for name, dimension in space.blocks[block].items():
        if not (distribution := _distribution(dimension)).single():
            parameter = _parameter(space, block, name)
            params[parameter] = _label(getattr(settings, name))
            distributions[parameter] = distribution
    return params, distributions


def starting_points(manifest: Manifest) -> list[Settings]:
    """The points to try first: the spec's own, and then the leaders of another sweep."""
    search, space, points = manifest.spec.search, manifest.spec.space, []
    named = {f"search.start.{k}": point for k, point in enumerate(search.start)}
    named |= {f'Leader {k} of "{search.start_from}"': p for k, p in enumerate(manifest.leaders, 1)}
    for what, point in named.items():
        wanted = point | {"head": "linear"} if space.has_dropped_head else point
        _, settings, changes = _nearest_point(space, wanted)
        if changes:
            _log.warning("%s lies outside the space, so it has %s.", what, "; ".join(changes))
        points.append(settings)
    return points


def _nearest_point(space: Space, wanted: Mapping[str, Any]) -> tuple[int, Settings, list[str]]:
    """The block and the settings that are most like `wanted`, and how they differ from it."""
    values = dict(Settings(**wanted))

    def within(number: int, block: Block) -> tuple[int, Settings, list[str]]:
        settings = Settings(**{name: _nearest(d, values.get(name)) for name, d in block.items()})
        found = dict(settings)
        changed = (name for name in wanted if found.get(name) != values[name])
        changes = [f"{n} {setting(found.get(n))} for {setting(values[n])}" for n in changed]
        return number, settings, changes

    points = (within(number, block) for number, block in enumerate(space.blocks))
    return min(points, key=lambda point: len(point[2]))


def _nearest(dimension: Dimension, value: Any) -> Any:
    is_number = type(value) in (int, float)
    if isinstance(dimension, Range):
        clipped = min(max(value, dimension.low), dimension.high) if is_number else dimension.low
        return round(clipped) if isinstance(dimension.low, int) else float(clipped)

    def distance(choice: Any) -> float:
        if is_number and type(choice) in (int, float):
            return float(abs(choice - value))
        return 0 if choice == value else math.inf

    return min(dimension, key=distance)


def _parameter(space: Space, block: int, name: str) -> str:
    """Optuna allows a name one distribution, so blocks share a name only where they agree."""
    shared = all(other.get(name) == space.blocks[block][name] for other in space.blocks)
    return name if shared else f"{name} ({_BLOCK} {block})"


def _label(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, tuple) else value


def _distribution(dimension: Dimension) -> BaseDistribution:
    if not isinstance(dimension, Range):
        return CategoricalDistribution([_label(value) for value in dimension])
    if isinstance(dimension.low, int):
        return IntDistribution(dimension.low, int(dimension.high), log=dimension.log)
    return FloatDistribution(dimension.low, dimension.high, log=dimension.log)
