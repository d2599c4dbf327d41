"""All scores of one or more models, on the same hours."""

import functools
import itertools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dstlab.data.features import Task, require_column
from dstlab.data.periods import Period, within
from dstlab.data.table import is_simulated
from dstlab.data.targets import with_target
from dstlab.errors import InputError
from dstlab.evaluation.bootstrap import Difference, Interval, intervals, paired_test
from dstlab.evaluation.levels import THRESHOLDS_NT, Bin, Skill, error_by_bin, skill
from dstlab.evaluation.probabilistic import Odds, Reliability, reliability, storm_odds
from dstlab.evaluation.scores import Scores, score
from dstlab.evaluation.storms import Storm, find_storms
from dstlab.forecasting.distribution import STORM_LEVELS_NT
from dstlab.forecasting.model import Model

_log = logging.getLogger(__name__)

BIN_WIDTH_NT = 50


class Evaluation(Scores):
    """A model's scores. Those that go by levels of Dst are empty for another target.

    Attributes:
        by_lead: For a model with several leads, each one's scores on all hours that it predicts.
        seen_hours: How many of the hours lie in periods that it was trained or chosen on.
        intervals: 95 % intervals for the scores, by name. Empty for fewer than eight 27-day blocks.
        storms: Deepest first.
        coverage_95: The share of observations inside its 95 % intervals, if it has a σ.
        reliability: For "all" hours, and for those observed "quiet" (-50 nT or above), in a
            "storm" (below -50) and in an "intense" one (below -100).
        storm_odds: For each level in nT, how its probabilities of falling below came true.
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
        target = model.task.target
        table = with_target(table, target)
        require_column(table, target, "scoring")
        columns = {
            "observed": table[target].reindex(predictions.index),
            "predicted": predictions[f"{target}_pred"],
            "std": predictions[f"{target}_std"],
        }
        hours = pd.DataFrame(columns).dropna(subset=["observed", "predicted"])
        return cls(
            model.name, model.task, hours, model.simulated or is_simulated(table), model.seen
        )


def compare(entries: Sequence[Predicted], bin_width: int = BIN_WIDTH_NT) -> Comparison:
    names = [entry.model for entry in entries]
    if not names or len(set(names)) < len(names):
        raise InputError(f"Name one model or more, and each once, not: {', '.join(names)}.")
    if len({entry.task.target for entry in entries}) > 1:
        targets = ", ".join(f"{entry.model} predicts {entry.task.target}" for entry in entries)
        raise InputError(f"Models of different targets cannot be compared: {targets}.")
    if bin_width < 1:
        raise InputError(f"The width of a bin must be 1 nT or more, not {bin_width}.")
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


def _evaluate(entry: Predicted, times: pd.DatetimeIndex, bin_width: int) -> Evaluation:
    hours, is_dst = entry.hours.loc[times], entry.task.target == "dst"
    observed, mean, std = hours[["observed", "predicted", "std"]].to_numpy(float).T
    groups = {"all": np.ones(len(hours), bool)}
    if is_dst:
        groups |= {"quiet": observed >= -50, "storm": observed < -50, "intense": observed < -100}
    doubts, odds = {}, {}
    if not np.isnan(std).any():
        doubts = {name: reliability(observed[g], mean[g], std[g]) for name, g in groups.items()}
        odds = {
            level: storm_odds(observed, mean, std, level) for level in STORM_LEVELS_NT if is_dst
        }
    return Evaluation(
        **score(observed, mean).model_dump(),
        model=entry.model,
        target=entry.task.target,
        lead=entry.task.lead,
        simulated=entry.simulated,
        by_lead=entry.by_lead,
        seen_hours=int(within(times, entry.seen).sum()),
        intervals=intervals(times, observed, mean),
        bins=error_by_bin(observed, mean, bin_width) if is_dst else (),
        thresholds=tuple(skill(observed, mean, level) for level in THRESHOLDS_NT if is_dst),
        storms=find_storms(hours) if is_dst else (),
        coverage_95=doubts["all"].coverage[95] if doubts else None,
        reliability=doubts,
        storm_odds=odds,
    )
