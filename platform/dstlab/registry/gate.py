"""Whether a challenger has earned the champion's place."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from dstlab.data.table.periods import Period, within
from dstlab.data.table.steps import counted, spans_of
from dstlab.display import Result
from dstlab.errors import InputError
from dstlab.evaluation.assessment import Predicted
from dstlab.evaluation.bootstrap import BLOCK_HOURS, MIN_BLOCKS, paired_test
from dstlab.evaluation.scores import Basis, Scores
from dstlab.model.model import Model
from dstlab.model.predictions import forecast_leads

SIGNIFICANCE = 0.05
MIN_STORM_HOURS, STORM_TOLERANCE = 100, 0.05


class GateScores(Result, BaseModel):
    """The scores of one of the two models that the gate compared.

    Attributes:
        overall: The `Scores` on all hours of the comparison.
        storms: The `Scores` on the hours beyond the storm level, which for Dst is -50 nT.

    Examples:
        >>> champion = dstlab.promote("example", top=2).verdict.champion
        >>> champion.storms.hours < champion.overall.hours
        True
    """

    model_config = ConfigDict(frozen=True)

    overall: Scores
    storms: Scores

    _brief: ClassVar[tuple[str, ...]] = (
        "overall.rmse",
        "overall.hours",
        "storms.rmse",
        "storms.hours",
    )


class Verdict(Result, BaseModel):
    """The gate's decision on whether a new version should replace the champion.

    The scores and the p-value are None if there were no hours to judge on.

    Attributes:
        passed: Whether the new version won.
        reason: A sentence that explains the decision.
        challenger: The `GateScores` of the new version.
        champion: The `GateScores` of the champion.
        p_value: The p-value of the paired test between them.

    Examples:
        >>> verdict = dstlab.promote("example", top=2).verdict
        >>> verdict.challenger.overall.hours == verdict.champion.overall.hours
        True
    """

    model_config = ConfigDict(frozen=True)

    passed: bool
    reason: str
    challenger: GateScores | None = None
    champion: GateScores | None = None
    p_value: float | None = None

    _brief: ClassVar[tuple[str, ...]] = ("passed", "reason", "p_value")


def judge(
    challenger: Model, champion: Model, table: pd.DataFrame, periods: Sequence[Period]
) -> Verdict:
    """Compare two models of one contract, on the hours of `periods` that neither has seen.

    The errors of all their leads are pooled. The challenger must cover what the champion does.
    """
    task, times = challenger.task, pd.DatetimeIndex(table.index)
    unseen = times[within(times, periods) & ~within(times, [*challenger.seen, *champion.seen])]
    if unseen.empty:
        return Verdict(passed=False, reason=_NO_HOURS)
    frames, span = [], Period(unseen[0], unseen[-1])
    for role, model in (("challenger", challenger), ("champion", champion)):
        try:
            by_lead = forecast_leads(model, table, span)
            frames.append(list(Predicted.of(model, by_lead, table).by_lead.values()))
        except InputError as error:
            return Verdict(passed=False, reason=f"The {role} cannot be scored. {error}")
    covered = [unseen[np.all([unseen.isin(h.index) for h in leads], axis=0)] for leads in frames]
    lacking, unseen = covered[1].difference(covered[0]), covered[0].intersection(covered[1])
    if unseen.empty:
        return Verdict(passed=False, reason=_left_out(lacking, task.step) or _NO_HOURS)
    ours, theirs = (pd.concat(hours.loc[unseen] for hours in leads) for leads in frames)
    events = tuple(sorted(periods)) if periods[1:] else spans_of(unseen, task.step)
    verdict = weigh(ours, theirs, Basis(task.target, task.step, events))
    reason = _left_out(lacking, task.step)
    return verdict.model_copy(update={"passed": False, "reason": reason}) if reason else verdict


def _left_out(times: pd.Index, step: pd.Timedelta) -> str | None:
    if times.empty:
        return None
    return (
        f"The challenger leaves out {counted(len(times), step)} that the champion predicts, "
        f"from {times[0]:%Y-%m-%d %H:%M} on. Does it lack a companion?"
    )


_NO_HOURS = (
    "There are no hours to judge on that neither model has seen. "
    "Give some with --data, or sweep with a holdout."
)


def weigh(challenger: pd.DataFrame, champion: pd.DataFrame, basis: Basis) -> Verdict:
    """The rule itself. Both frames have `observed` and `predicted`, for the same hours."""
    target = basis.target
    level = target.levels.storm if target.levels else 0
    stormy = target.beyond(challenger["observed"], level) & bool(target.levels)
    ours, theirs = (
        GateScores(
            overall=basis.score(hours),
            storms=basis.score(hours[stormy]),
        )
        for hours in (challenger, champion)
    )
    errors = (hours["predicted"] - hours["observed"] for hours in (challenger, champion))
    test = paired_test(
        pd.DatetimeIndex(challenger.index),
        dict(zip(("ours", "theirs"), errors, strict=True)),
        basis.periods,
    )
    storm_hours = basis.hours(challenger.index[stormy].nunique())
    allowed = (1 + STORM_TOLERANCE) * (theirs.storms.rmse or 0)

    passed = False
    if test.p_value is None:
        blocks = f"{MIN_BLOCKS} blocks of {BLOCK_HOURS // 24} days, or in as many events"
        reason = f"The hours are too few for the paired test, which needs some in {blocks}."
    elif test.rmse_difference >= 0:
        reason = "The challenger is no better."
    elif test.p_value >= SIGNIFICANCE:
        reason = f"The challenger's gain could be chance (p = {test.p_value:.2f})."
    elif storm_hours >= MIN_STORM_HOURS and (ours.storms.rmse or 0) > allowed:
        reason = f"The challenger is over {100 * STORM_TOLERANCE:g} % worse {target.past(level)}."
    else:
        passed, reason = True, f"The challenger is better (p = {test.p_value:.2g})."
    return Verdict(
        passed=passed, reason=reason, challenger=ours, champion=theirs, p_value=test.p_value
    )
