"""A spec joined with data: all that can be checked or computed before Ray starts."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import build_features, report_gaps
from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import (
    NAMED_FOLDS,
    SUBSETS,
    Fold,
    balanced_folds,
    check_disjoint,
    periods_of,
    rotating_folds,
    walk_forward_folds,
    years_of,
)
from dstlab.data.features.inputs import columns_behind
from dstlab.data.sources.remote.cache import fetch_command
from dstlab.data.table.access import require_column
from dstlab.data.table.periods import HOUR, Period
from dstlab.data.table.steps import spans_of, step_name
from dstlab.errors import InputError
from dstlab.plugins.source import UsersCode
from dstlab.search.ladder import Ladder, digest
from dstlab.spec.spec import AutomaticFolds, Rotating, Spec, WalkForward
from dstlab.training.cost import fit_cost
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    spec: Spec
    dataset: Dataset
    data_hash: str
    code: UsersCode

    @classmethod
    def of(cls, spec: Spec, table: pd.DataFrame) -> "Plan":
        task, name = spec.task.at_lead(0), spec.task.target.name
        require_column(table, name, "the target")
        for column in task.optional:
            require_column(table, column, "training")
        features = build_features(table, spec.space.inputs, task)
        scorable = table[name][features.usable].dropna()
        times = pd.DatetimeIndex(scorable.index)

        free = scorable[~times.year.isin(years_of(spec.holdout))]
        if isinstance(spec.folds, AutomaticFolds):
            folds = balanced_folds(free, spec.folds.count, task.step)
        elif isinstance(spec.folds, WalkForward):
            folds = walk_forward_folds(free, spec.folds.walk_forward, task.step)
        elif isinstance(spec.folds, Rotating):
            folds = rotating_folds(scorable, spec.holdout, spec.folds.rotate, task.step)
        else:
            folds = NAMED_FOLDS[spec.folds]() if isinstance(spec.folds, str) else spec.folds
        check_disjoint(folds, spec.holdout)
        periods = periods_of(folds, *SUBSETS)
        _check_covered(times, periods, task.step, "The folds need", "change folds")
        _check_covered(times, spec.holdout, task.step, "The holdout needs", "change holdout")

        _warn_if_thin(times, periods, task.step)
        report_gaps(features.usable, features.filled, spec.task, "Data")
        dataset = Dataset(features, table[name], folds)
        _check_scorable(dataset, spec.task.leads)
        code = UsersCode.named_in([*spec.space.choices("cell"), *spec.space.inputs])
        return cls(spec, dataset, hash_data(spec, table, folds), code)

    @functools.cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.spec, self.dataset.folds, self.data_hash, self.code.digest)

    def fit_cost(self, settings: Settings) -> float | None:
        """The seconds that one fit takes on the reference core, or None for a user's module."""
        train, validation, test = self._rows_per_fold
        return fit_cost(
            settings,
            inputs=self.dataset.features.width(settings.all_inputs),
            outputs=len(self.spec.task.leads) if self.spec.joint else 0,
            train_rows=train,
            validation_rows=validation,
            test_rows=test,
        )

    @functools.cached_property
    def _rows_per_fold(self) -> list[int]:
        folds = range(1, len(self.dataset.folds) + 1)
        totals = (sum(len(self.dataset.rows(fold, subset)) for fold in folds) for subset in SUBSETS)
        return [total // len(folds) for total in totals]


def _inside(times: pd.DatetimeIndex, period: Period) -> pd.DatetimeIndex:
    return times[times.searchsorted(period.first) : times.searchsorted(period.last, "right")]


def _check_covered(
    times: pd.DatetimeIndex, periods: Sequence[Period], step: pd.Timedelta, who: str, remedy: str
) -> None:
    lacking = {p: set(years_of([p])) - set(_inside(times, p).year.unique()) for p in periods}
    # An event needs some rows, and any other period some in each of its years.
    events = [p for p in periods if p.is_event and _inside(times, p).empty]
    years = {year for p in periods if not p.is_event for year in lacking[p]}
    if missing := years.union(years_of(events)):
        have = f"run from {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}" if len(times) else "are none"
        fetch = fetch_command(f"{min(missing)}-{max(missing)}", step)
        raise InputError(
            f"{who} data for {_listed([*sorted(years), *events])}, and the hours that can be "
            f"scored {have}. Run `{fetch}`, add their files with --data, or {remedy}."
        )


def _listed(items: Sequence[object], most: int = 30) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def _check_scorable(dataset: Dataset, leads: tuple[int, ...]) -> None:
    for lead, ahead in zip(leads, map(dataset.at_lead, leads), strict=True):
        parts = ((k, each) for k, fold in enumerate(dataset.folds, 1) for each in fold.subsets)
        for fold, subset in parts:
            if not len(ahead.rows(fold, subset)):
                raise InputError(f"Fold {fold} has no {subset} row at a lead of {lead} h.")


def _warn_if_thin(times: pd.DatetimeIndex, periods: Sequence[Period], step: pd.Timedelta) -> None:
    if thin := [p for p in periods if 2 * len(_inside(times, p)) < (p.last - p.first) // step + 1]:
        listed = _listed(thin)
        _log.warning("Under half of the hours can be scored in %s. Is a file cut short?", listed)


def hash_data(spec: Spec, table: pd.DataFrame, folds: Sequence[Fold]) -> str:
    """Of all in the table that fits depend on. Later rows can be added to a sweep's data."""
    task = spec.task
    reach = min(task.max_gap_hours + 1, len(table)) if task.gaps == "interpolate" else 0
    end = max(period.last for period in periods_of(folds, *SUBSETS)) + reach * HOUR
    columns = sorted({task.target.name, *columns_behind(*spec.space.inputs)})
    return _hash_table(table.reindex(columns=columns).loc[:end], task.step)


def _hash_table(table: pd.DataFrame, step: pd.Timedelta) -> str:
    """The same values give the same hash, whatever files they came from."""
    values = np.nan_to_num(table.to_numpy("<f4") + 0, nan=np.inf)  # one zero, and one kind of gap
    times = f"{table.index[0]:%Y-%m-%dT%H}"
    if step < HOUR:
        times = " ".join(map(str, [step_name(step), *spans_of(table.index, step)]))
    return digest(f"{times} {list(table.columns)}".encode() + values.tobytes())
