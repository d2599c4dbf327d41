"""The spec: what to predict, on which folds, from which space. See docs/spec.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from dstlab.data.columns import revealing
from dstlab.data.features import PAPER_INPUTS, Task
from dstlab.data.folds import Fold, Periods, wintoft2021
from dstlab.data.inputs import columns_behind
from dstlab.errors import InputError, check_format, suggest
from dstlab.evaluation.selection import Objective
from dstlab.plugins import is_import_path
from dstlab.search.messages import explain
from dstlab.search.space import MAX_POINTS, Space, check_setting
from dstlab.tracking.records import Combine
from dstlab.training.settings import BUILT_IN_ONLY, MODULE_PREFIX, Settings

FORMAT = 1
MAX_FOLDS = 50
MAX_LEADS = 12
MAX_TOP = 20
MAX_STARTS = 100
OUR_SAMPLERS = ("auto", "grid", "random", "tpe")
_DEFAULT_TRIALS = 20
_BUDGET_OBJECTIVE = {"storm_weight": 4, "storm_share": 0.001, "drift_discount": 0.5}
_NAMED_FOLDS = {"wintoft2021": wintoft2021}

_Model = TypeVar("_Model", bound=BaseModel)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class _Data(Task):
    lead: Any = 0
    inputs: tuple[str, ...] = Field(PAPER_INPUTS, min_length=1)


class AutomaticFolds(_Section):
    count: int = Field(5, ge=3, le=MAX_FOLDS, strict=True)


class Search(_Section):
    core_minutes: float | None = Field(None, gt=0, strict=True, allow_inf_nan=False)
    sampler: str = "tpe"
    sampler_options: dict[str, JsonValue] = {}
    start: tuple[dict[str, Any], ...] = Field((), max_length=MAX_STARTS)
    start_from: str | None = None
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
    top: int = Field(1, ge=1, le=MAX_TOP, strict=True)
    objective: Any = {}
    gaussian_process: bool = Field(False, strict=True)
    search: Any = {}
    space: Any = {}


@dataclass(frozen=True)
class Spec:
    """A checked spec. `written` is the same as plain data, with the defaults filled in."""

    tasks: tuple[Task, ...]  # one for each lead, from the shortest
    folds: tuple[Fold, ...] | AutomaticFolds
    holdout: Periods
    seeds: int
    combine: Combine
    top: int
    objective: Objective
    gaussian_process: bool
    search: Search
    trials: int
    space: Space
    written: dict[str, Any]

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> "Spec":
        check_format(document.get("format", FORMAT), FORMAT, "The spec")
        top = _parse(_Top, {key: value for key, value in document.items() if value is not None}, "")
        data = _parse(_Data, top.data, "data")
        tasks, search = _parse_tasks(data), _parse_search(top.search)
        objective = _parse_objective(top.objective, search)
        space = Space.parse(top.space, data.inputs)
        if data.inputs != PAPER_INPUTS and data.inputs not in space.choices("inputs"):
            raise InputError("data.inputs would go unused, as space has its own. Set space.inputs.")
        _refuse_leak(space, tasks[0])
        _refuse_idle_settings(space)
        folds, written_folds = _parse_folds(top.folds)
        written = top.model_dump(mode="json") | {
            "data": data.model_dump(mode="json"),
            "folds": written_folds,
            "objective": objective.model_dump(),
            "search": search.model_dump(mode="json"),
        }
        return cls(
            tasks=tasks,
            folds=folds,
            holdout=top.holdout,
            seeds=top.seeds,
            combine=top.combine,
            top=top.top,
            objective=objective,
            gaussian_process=top.gaussian_process,
            search=search,
            trials=_count_trials(search, space),
            space=space,
            written=written,
        )

    @property
    def target(self) -> str:
        return self.tasks[0].target

    @property
    def leads(self) -> tuple[int, ...]:
        return tuple(task.lead for task in self.tasks)


def _parse(model: type[_Model], written: Any, path: str) -> _Model:
    try:
        return model.model_validate(written)
    except ValidationError as error:
        raise InputError(explain(error, model, path)) from None


def _parse_tasks(data: _Data) -> tuple[Task, ...]:
    leads = data.lead if isinstance(data.lead, list) else [data.lead]
    if not 1 <= len(leads) <= MAX_LEADS:
        raise InputError(f"data.lead must list from 1 to {MAX_LEADS} leads, not {len(leads)}.")
    shared = data.model_dump(exclude={"inputs"})
    tasks = {_parse(Task, shared | {"lead": lead}, "data") for lead in leads}
    return tuple(sorted(tasks, key=lambda task: task.lead))


def _parse_search(written: Any) -> Search:
    search = _parse(Search, written, "search")
    if search.core_minutes and "sampler" not in search.model_fields_set:
        search = search.model_copy(update={"sampler": "auto"})
    if search.sampler_options and search.sampler in OUR_SAMPLERS:
        raise InputError(
            f'search.sampler_options are for a class, such as TPESampler, not "{search.sampler}".'
        )
    for k, point in enumerate(search.start):
        for name, value in point.items():
            check_setting(name, value, f"search.start.{k}.{name}")
    return search


def _parse_objective(written: Any, search: Search) -> Objective:
    if search.core_minutes and isinstance(written, Mapping):
        by_level = {"storm_share": None} if written.get("storm_level") is not None else {}
        written = {**_BUDGET_OBJECTIVE, **by_level, **written}
    return _parse(Objective, written, "objective")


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
        if task.lead + task.target_lag == 0 and revealing(task.target) & {
            name,
            *columns_behind(name),
        }:
            raise InputError(
                f'The input "{name}" reads the target "{task.target}" in the hour that is '
                "predicted. Remove it, or set data.lead or data.target_lag to 1 or more."
            )


def _refuse_idle_settings(space: Space) -> None:
    """A setting that a cell would ignore is a mistake, and would fill a sweep with twins."""
    for block in space.blocks:
        cells = Space((block,)).choices("cell")
        for name, dimension in block.items():
            if name.startswith(MODULE_PREFIX) and not all(map(is_import_path, cells)):
                raise InputError(f"space.{name} is for a module of your own, and no built-in cell.")
            ignored = name in BUILT_IN_ONLY and any(map(is_import_path, cells))
            if ignored and dimension != (getattr(Settings(), name),):
                raise InputError(
                    f"space.{name} applies to built-in cells only. Give your own module its "
                    f"arguments as settings named {MODULE_PREFIX}NAME."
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
    unlimited = search.sampler == "grid" or search.core_minutes
    wanted = search.trials or (MAX_POINTS if unlimited else _DEFAULT_TRIALS)
    if space.size > MAX_POINTS:
        return wanted
    return sum(1 for _ in zip(range(wanted), space.points(), strict=False))
