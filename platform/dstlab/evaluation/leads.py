"""Whether a forecast beats persistence, or only repeats it late."""

from dataclasses import dataclass

import pandas as pd

from dstlab.evaluation.scores import Scores, rms, score
from dstlab.table.periods import HOUR


@dataclass(frozen=True)
class LeadSkill:
    """A forecast at one lead.

    Attributes:
        persistence_rmse: That of the last known value. Only a model that reads it has this.
        skill: 1 - MSE / persistence's MSE, on the hours that have both.
        late_hours: How far back the forecast must be moved to fit the observations best. For
            persistence this is the whole lead, and for a timely forecast 0 (Laperre et al. 2020).
    """

    lead: int
    scores: Scores
    persistence_rmse: float | None
    skill: float | None
    late_hours: int


def lead_skill(
    hours: pd.DataFrame, series: "pd.Series[float]", lead: int, known_hours_ago: int | None
) -> LeadSkill:
    """`hours` has `observed` and `predicted`, and `series` is the target at every hour."""

    def earlier(by: int) -> "pd.Series[float]":
        return (
            series.reindex(pd.DatetimeIndex(hours.index) - by * HOUR).set_axis(hours.index).dropna()
        )

    def misfit(by: int) -> float:
        return rms((hours["predicted"] - earlier(by)).dropna())

    theirs = skill = None
    if known_hours_ago and len(last := earlier(known_hours_ago)):
        both = hours.loc[last.index]
        theirs = rms(last - both["observed"])
        skill = 1 - (rms(both["predicted"] - both["observed"]) / theirs) ** 2 if theirs else None
    reach = min(lead, 24) + 2
    shifts = [by for by in sorted(range(-reach, reach + 1), key=abs) if len(earlier(by))]
    scores = score(hours["observed"], hours["predicted"])
    return LeadSkill(lead, scores, theirs, skill, min(shifts, key=misfit))
