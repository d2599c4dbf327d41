"""Points to try first: a spec's own, and another sweep's leaders."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from dstlab.errors import InputError
from dstlab.evaluation.text import setting
from dstlab.record.schema import Manifest
from dstlab.record.workspace import Workspace
from dstlab.search.points import Point
from dstlab.spec.space import Block, Dimension, Range, Space
from dstlab.tracking.summaries import find_sweep
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_LEADERS = 5


def leaders_of(workspace: Workspace, name: str) -> tuple[dict[str, Any], ...]:
    """The settings of a sweep's best complete trials."""
    try:
        trials = find_sweep(workspace, name).trials
    except InputError as error:
        raise InputError(f"search.start_from: {error}") from None
    if leaders := [trial.params for trial in trials if trial.state == "complete"]:
        return tuple(leaders[:_LEADERS])
    raise InputError(f'search.start_from: the sweep "{name}" has no complete trial yet.')


def starting_points(manifest: Manifest) -> list[Point]:
    spec = manifest.spec
    named = {f"search.start.{k}": point for k, point in enumerate(spec.search.start)}
    for k, point in enumerate(manifest.leaders, 1):
        named[f'Leader {k} of "{spec.search.start_from}"'] = point
    return [_nearest_point(spec.space, point, what) for what, point in named.items()]


def _nearest_point(space: Space, wanted: Mapping[str, Any], what: str) -> Point:
    """The point of the space that is most like `wanted`, and like the defaults in all else."""
    values = dict(Settings(**wanted))

    def within(block: Block) -> dict[str, Any]:
        return {name: _nearest(dimension, values.get(name)) for name, dimension in block.items()}

    def changes(point: Point) -> list[str]:
        found = dict(point.settings)
        return [
            f"{name} {setting(found.get(name))} for {setting(values[name])}"
            for name in wanted
            if found.get(name) != values[name]
        ]

    points = [Point(k, Settings(**within(block))) for k, block in enumerate(space.blocks)]
    point = min(points, key=lambda point: len(changes(point)))
    if changed := changes(point):
        _log.warning("%s lies outside the space, so it has %s.", what, "; ".join(changed))
    return point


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
