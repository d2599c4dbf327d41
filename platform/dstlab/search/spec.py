"""The spec: what to predict, on which folds, from which space. See docs/spec.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dstlab.data.columns import revealing
from dstlab.data.derived import columns_behind
from dstlab.data.features import PAPER_INPUTS, Task
from dstlab.data.folds import Fold, Periods, wintoft2021
from dstlab.errors import InputError, check_format, suggest
from dstlab.search.messages import explain
from dstlab.search.space import MAX_POINTS, Space
from dstlab.tracking.records import Combine

FORMAT = 1
MAX_FOLDS = 50
_DEFAULT_TRIALS = 20
_NAMED_FOLDS = {"wintoft2021": wintoft2021}

_Model = TypeVar("_Model", bound=BaseModel)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class _Data(Task):
    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)


class AutomaticFolds(_Section):
    count: int = Field(5, ge=3, le=MAX_FOLDS, strict=True)


class Search(_Section):
    sampler: Literal["grid", "random", "tpe"] = "tpe"
    trials: int | None = Field(None, ge=1, le=MAX_POINTS, strict=True)
    prune: bool = True
    seed: int = Field(0, ge=0, strict=True)
    max_minutes: float | None = Field(None, gt=0, strict=True, allow_inf_nan=False)


class _Top(_Section):
    format: int = FORMAT
    data: Any = {}
    folds: Any = {}
    holdout: Periods = ()
    seeds: int = Field(3, ge=1, le=100, strict=True)
    combine: Combine = "mean"
    search: Any = {}
    space: Any = {}


@dataclass(frozen=True)
class Spec:
    """A checked spec. `written` is the same as plain data, with the defaults filled in."""

    task: Task
    folds: tuple[Fold, ...] | AutomaticFolds
    holdout: Periods
    seeds: int
    combine: Combine
    search: Search
    trials: int
    space: Space
    written: dict[str, Any]

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> "Spec":
        check_format(document.get("format", FORMAT), FORMAT, "The spec")
        top = _parse(_Top, {key: value for key, value in document.items() if value is not None}, "")
        data = _parse(_Data, top.data, "data")
        task = Task(**data.model_dump(exclude={"inputs"}))
        search = _parse(Search, top.search, "search")
        space = Space.parse(top.space, data.inputs)
        if data.inputs != PAPER_INPUTS and not space.offers(data.inputs):
            raise InputError("data.inputs would go unused, as space has its own. Set space.inputs.")
        _refuse_leak(space, task)
        folds, written_folds = _parse_folds(top.folds)
        written = top.model_dump(mode="json") | {
            "data": data.model_dump(mode="json"),
            "folds": written_folds,
            "search": search.model_dump(mode="json"),
        }
        trials = _count_trials(search, space)
        return cls(task, folds, top.holdout, top.seeds, top.combine, search, trials, space, written)


def _parse(model: type[_Model], written: Any, path: str) -> _Model:
    try:
        return model.model_validate(written)
    except ValidationError as error:
        raise InputError(explain(error, model, path)) from None


def _parse_folds(written: Any) -> tuple[tuple[Fold, ...] | AutomaticFolds, Any]:
    if isinstance(written, str):
        if written not in _NAMED_FOLDS:
            raise InputError(f'folds cannot be "{written}". {suggest(written, _NAMED_FOLDS)}')
        return _NAMED_FOLDS[written](), written
    if isinstance(written, list):
        if not 1 <= len(written) <= MAX_FOLDS:
            raise InputError(f"folds must list from 1 to {MAX_FOLDS} folds, not {len(written)}.")
        folds = tuple(_parse(Fold, fold, f"folds.{i}") for i, fold in enumerate(written))
        return folds, [fold.model_dump(mode="json") for fold in folds]
    if not isinstance(written, Mapping):
        raise InputError(
            "folds must be wintoft2021, {count: N}, or a list of blocks with the keys "
            f"train, validation and test, not {written!r}."
        )
    automatic = _parse(AutomaticFolds, written, "folds")
    return automatic, automatic.model_dump()


def _refuse_leak(space: Space, task: Task) -> None:
    for name in space.inputs:
        if task.lead == 0 and revealing(task.target) & {name, *columns_behind(name)}:
            raise InputError(
                f'The input "{name}" reads the target "{task.target}" in the hour that is '
                "predicted. Remove it, or set data.lead to 1 or more."
            )


def _count_trials(search: Search, space: Space) -> int:
    if search.sampler == "grid" and math.isinf(space.size):
        raise InputError(
            "A grid cannot cover a range of real numbers. List its values, or set "
            "search.sampler to tpe or random."
        )
    if search.sampler == "grid" and space.size > MAX_POINTS:
        raise InputError(
            f"The grid has {space.size:,} points, and the limit is {MAX_POINTS:,}. "
            "Shrink it, or set search.sampler to tpe or random."
        )
    wanted = search.trials or (MAX_POINTS if search.sampler == "grid" else _DEFAULT_TRIALS)
    if space.size > MAX_POINTS:
        return wanted
    return sum(1 for _ in zip(range(wanted), space.points(), strict=False))
