"""A space of settings: blocks in which each setting is fixed, a choice, or a range."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, ConfigDict

from dstlab.data.features.inputs import columns_behind
from dstlab.data.table.targets import Target
from dstlab.errors import InputError, suggest
from dstlab.plugins.loading import is_import_path
from dstlab.spec.messages import parse
from dstlab.training.settings import INPUT_LISTS, MODULE_PREFIX, RING_CURRENT_INPUTS, Settings

MAX_POINTS = 100_000


class Range(BaseModel):
    """Both ends are included. It takes whole numbers if its setting does."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    low: int | float
    high: int | float
    log: bool = False


Dimension = tuple[Any, ...] | Range  # a fixed setting is a choice of one
Block = dict[str, Dimension]


@dataclass(frozen=True)
class Space:
    blocks: tuple[Block, ...]
    written: Any = field(default=None, compare=False)
    has_dropped_head: bool = field(default=False, compare=False)

    @classmethod
    def parse(cls, written: Any, inputs: tuple[str, ...]) -> "Space":
        """Check a spec's `space`. `inputs` serve the blocks that name none of their own."""
        blocks = written if isinstance(written, list) else [written]
        if not blocks or not all(isinstance(block, Mapping) for block in blocks):
            raise InputError("space must be a block of settings, or a list of such blocks.")
        paths = [f"space.{i}" for i in range(len(blocks))] if blocks is written else ["space"]
        default: Block = {"inputs": (inputs,)}
        return cls(
            tuple(
                default | {n: _dimension(n, v, f"{path}.{n}") for n, v in block.items()}
                for path, block in zip(paths, blocks, strict=True)
            ),
            written,
        )

    @property
    def inputs(self) -> list[str]:
        """Every input that some trial may read."""
        lists = [names for setting in INPUT_LISTS for names in self.choices(setting)]
        lists += [Settings(head=head).head_inputs for head in self.choices("head")]
        return list(dict.fromkeys(itertools.chain.from_iterable(lists)))

    def choices(self, name: str) -> list[Any]:
        """Every value of a setting that takes no range."""
        default = (getattr(Settings(), name),)
        return list(dict.fromkeys(v for b in self.blocks for v in _values(b.get(name, default))))

    def without_unsuited_heads(self, target: Target) -> "Space":
        """Use the linear head throughout, if the space offers it and the ring current is unsuited.

        The ring current is unsuited to other targets, and where it would need a column that no
        input reads. This lets one preset serve any task.
        """
        if len(self.choices("head")) < 2:
            return self
        blocks = tuple(block | {"head": ("linear",)} for block in self.blocks)
        linear = Space(blocks, self.written, has_dropped_head=True)
        is_fed = set(columns_behind(*RING_CURRENT_INPUTS)) <= set(columns_behind(*linear.inputs))
        return self if target.is_ring_current and is_fed else linear

    @property
    def has_only_built_in_cells(self) -> bool:
        return not any(map(is_import_path, self.choices("cell")))

    @property
    def trains_without_gradient(self) -> bool:
        """Whether any trial may use the genetic algorithm or the random walk."""
        return self.may_change("method") or self.may_change("walk_steps")

    def may_change(self, name: str) -> bool:
        """Whether any trial may have another value of a setting than its default."""
        default = (getattr(Settings(), name, None),)
        return any(block.get(name, default) != default for block in self.blocks)

    @property
    def searched(self) -> tuple[str, ...]:
        """The settings that can differ between trials."""

        def varies(name: str, default: Any) -> bool:
            dimensions = {block.get(name, (default,)) for block in self.blocks}
            return len(dimensions) > 1 or _count(dimensions.pop()) > 1

        defaults = dict(Settings())
        defaults |= {name: None for block in self.blocks for name in block if name not in defaults}
        return tuple(name for name, default in defaults.items() if varies(name, default))

    @property
    def size(self) -> float:
        """How many points there are at most: infinitely many, with a range of real numbers."""
        return sum(math.prod(map(_count, block.values())) for block in self.blocks)

    def points(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each distinct point of a finite space, as its block's index and its values."""
        seen = set()
        for index, block in enumerate(self.blocks):
            for values in itertools.product(*map(_values, block.values())):
                point = dict(zip(block, values, strict=True))
                if (settings := Settings(**point)) not in seen:
                    seen.add(settings)
                    yield index, point


def _count(dimension: Dimension) -> float:
    if isinstance(dimension, Range):
        return dimension.high - dimension.low + 1 if isinstance(dimension.low, int) else math.inf
    return len(dimension)


def _values(dimension: Dimension) -> tuple[Any, ...]:
    if isinstance(dimension, Range):
        return tuple(range(int(dimension.low), int(dimension.high) + 1))
    return dimension


def check_setting(name: str, value: Any, path: str) -> Any:
    """One value of a setting, as `Settings` holds it."""
    _check_name(name, path)
    if name.startswith(MODULE_PREFIX) and isinstance(value, list | dict):
        raise InputError(f"{path} must be a number, text, true, false or null, not {value}.")
    return getattr(parse(Settings, {name: value}, path.rpartition(".")[0]), name)


def _check_name(name: str, path: str) -> None:
    if name in ("seed", "seeds"):
        raise InputError(f"{path}: the seed is never searched. Set the top-level key seeds.")
    if name not in Settings.model_fields and not name.startswith(MODULE_PREFIX):
        raise InputError(f"{path} is not a setting. {suggest(name, Settings.model_fields)}")


def _dimension(name: str, written: Any, path: str) -> Dimension:
    _check_name(name, path)

    def checked(value: Any) -> Any:
        return check_setting(name, value, path)

    if isinstance(written, Mapping):
        span = parse(Range, written, path)
        if isinstance(getattr(Settings(), name, 0), str | tuple | bool):
            raise InputError(f"{path} is not a number, so it takes no range. List its choices.")
        if span.low >= span.high:
            raise InputError(f"{path}: low ({span.low}) must be below high ({span.high}).")
        if span.log and span.low <= 0:
            raise InputError(f"{path}: a log range needs a low above 0, not {span.low}.")
        low, high = checked(span.low), checked(span.high)
        return Range(low=low if isinstance(high, int) else float(low), high=high, log=span.log)

    is_choice = isinstance(written, list)
    if is_choice and name in INPUT_LISTS:
        is_choice = bool(written) and all(isinstance(item, list) for item in written)
    if is_choice and not written:
        raise InputError(f"{path}: the list of choices is empty.")
    return tuple(dict.fromkeys(map(checked, written if is_choice else [written])))
