"""All scores of one or more models, on the same hours."""

import functools
import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dstlab.errors import InputError
from dstlab.evaluation.bootstrap import Difference, Interval, intervals, paired_test
from dstlab.evaluation.levels import Bin, Skill, error_by_bin, skill
from dstlab.evaluation.probabilistic import Odds, Reliability, reliability, storm_odds
from dstlab.evaluation.scores import Scores, score
from dstlab.evaluation.storms import Storm, find_storms
from dstlab.features.derived_targets import with_target
from dstlab.features.task import Task
from dstlab.forecasting.distribution import Normal
from dstlab.forecasting.model import Model
from dstlab.forecasting.predictions import beside_observed
from dstlab.table.access import is_simulated, require_column
from dstlab.table.periods import Period, within

_log = logging.getLogger(__name__)


class Evaluation(Scores):
    """A model's scores. Those that go by levels are empty for a target that has none.

    Attributes:
        by_lead: For a model with several leads, each one's scores on all hours that it predicts.
        seen_hours: How many of the hours lie in periods that it was trained or chosen on.
        intervals: 95 % intervals for the scores, by name. Empty for fewer than eight 27-day blocks.
        storms: Largest first.
        coverage_95: The share of observations inside its 95 % intervals, if it has a σ.
        reliability: For "all" hours, and for those observed "quiet", in a "storm" and in an
            "intense" one.
        storm_odds: For each level, how its probabilities of passing it came true.
    """

    model: str
    target: str
    lead: int
    simulated: bool
    by_lead: dict[int, Scores]
    seen_hours: int
    intervals: dict[str, Interval]
    bins: tuple[Bin, ...]
    thresholds: tuple[Skill, ...]
    storms: tuple[Storm, ...]
    coverage_95: float | None
    reliability: dict[str, Reliability]
    storm_odds: dict[int, tuple[Odds, ...]]


@dataclass(frozen=True)
class Comparison:
    """Models scored on the hours that all of them predict, and a paired test of each pair."""

    models: tuple[Evaluation, ...]
    differences: tuple[Difference, ...]


@dataclass(frozen=True)
class Predicted:
    """`hours` has the columns observed, predicted and std, without gaps in the first two."""

    model: str
    task: Task
    hours: pd.DataFrame
    simulated: bool
    seen: tuple[Period, ...] = ()
    by_lead: dict[int, Scores] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, predictions: pd.DataFrame, table: pd.DataFrame) -> "Predicted":
        """Set what `forecast` returned beside the table's observations."""
        table = with_target(table, target := model.task.target)
        require_column(table, target.name, "scoring")
        hours = beside_observed(predictions, table, target).dropna(subset=["observed", "predicted"])
        return cls(
            model.name, model.task, hours, model.simulated or is_simulated(table), model.seen
        )


def compare(entries: Sequence[Predicted], bin_width: int | None = None) -> Comparison:
    names = [entry.model for entry in entries]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Name one model or more, and each once, not: {', '.join(names)}.")
    if len({entry.task.target for entry in entries}) > 1:
        targets = ", ".join(f"{entry.model} predicts {entry.task.target.name}" for entry in entries)
        raise InputError(f"Models of different targets cannot be compared: {targets}.")
    if bin_width is not None and bin_width < 1:
        raise InputError(f"The width of a bin must be 1 or more, not {bin_width}.")
    common = functools.reduce(pd.Index.intersection, (entry.hours.index for entry in entries))
    times = pd.DatetimeIndex(common).sort_values()
    if times.empty:
        raise InputError("No hour of the period has both an observation and every prediction.")

    errors = {e.model: (e.hours["predicted"] - e.hours["observed"])[times] for e in entries}
    return Comparison(
        tuple(_evaluate(entry, times, bin_width) for entry in entries),
        tuple(paired_test(times, dict(pair)) for pair in itertools.combinations(errors.items(), 2)),
    )


def warn_if_unfair(comparison: Comparison) -> None:
    for result in comparison.models:
        if result.seen_hours:
            _log.warning(
                f"{result.model} was trained or chosen on {result.seen_hours:,} of these "
                f"{result.hours:,} hours, so its scores are too good."
            )
    if len({result.lead for result in comparison.models}) > 1:
        leads = ", ".join(f"{result.model} {result.lead} h" for result in comparison.models)
        _log.warning("The leads differ (%s), and a longer one is a harder task.", leads)


def _evaluate(entry: Predicted, times: pd.DatetimeIndex, bin_width: int | None) -> Evaluation:
    hours, target = entry.hours.loc[times], entry.task.target
    observed, forecast = hours["observed"].to_numpy(float), Normal.of(hours)
    mean, groups, side = forecast.mean, {"all": np.ones(len(hours), bool)}, target.side
    if levels := target.levels:
        storm, intense = (target.beyond(observed, each) for each in (levels.storm, levels.intense))
        groups |= {"quiet": ~storm, "storm": storm, "intense": intense}
    doubts, odds = {}, {}
    if not np.isnan(forecast.std).any():
        doubts = {name: reliability(observed[g], forecast[g]) for name, g in groups.items()}
        odds = {level: storm_odds(observed, forecast, level, side) for level in target.odds_levels}
    return Evaluation(
        **score(observed, mean, target).model_dump(),
        model=entry.model,
        target=target.name,
        lead=entry.task.lead,
        simulated=entry.simulated,
        by_lead=entry.by_lead,
        seen_hours=int(within(times, entry.seen).sum()),
        intervals=intervals(times, observed, mean),
        bins=error_by_bin(observed, mean, bin_width or target.bin_width) if levels else (),
        thresholds=tuple(skill(observed, mean, level, side) for level in (levels or ())[:-1]),
        storms=find_storms(hours, target),
        coverage_95=doubts["all"].coverage[95] if doubts else None,
        reliability=doubts,
        storm_odds=odds,
    )
