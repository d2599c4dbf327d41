"""Which waiting trials to complete: those that make the best ensembles, as time allows."""

import functools
import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dstlab.evaluation.selection import best_addition
from dstlab.record.schema import Trial, ranked
from dstlab.search.budget import Budget
from dstlab.search.plan import Plan
from dstlab.search.scoring import Scorer
from dstlab.search.study import Study

_log = logging.getLogger(__name__)

_MOST_CANDIDATES, _MOST_VALUES = 200, 40_000_000  # their validation predictions are all in memory


def choose_finalists(plan: Plan, study: Study, budget: Budget, scorer: Scorer) -> list[Trial]:
    """Pick teams of `top` trials, each member for what it adds to the mean of the others.

    Trials that are complete already take part at no cost. Those of a lower rung take part only
    if the higher ones cannot fill one team.
    """
    rows = sum(len(plan.dataset.rows(k, "validation")) for k in plan.rungs[-2:][0].folds)
    most = max(budget.most_finalists, _MOST_VALUES // (rows * len(plan.spec.task.leads)))
    candidates = ranked(study.in_state("complete", "waiting"))[: min(most, _MOST_CANDIDATES)]
    costs = {t.number: budget.to_complete(t) if t.state == "waiting" else 0 for t in candidates}
    left, top = max(0, budget.left), plan.spec.top
    chosen: list[int] = []

    def hours(number: int, rung: int) -> pd.DataFrame:
        return scorer.validation_hours(study.trials[number], plan.rungs[rung - 1])

    @functools.cache
    def predicted(number: int, rung: int) -> NDArray[np.float64]:
        return hours(number, rung)["predicted"].to_numpy(copy=True)

    for rung in range(len(plan.rungs) - 1, 0, -1):
        pool = [t.number for t in candidates if rung in t.objective_by_rung]
        places = top if chosen else budget.most_finalists
        while len(chosen) < places:
            able = {k: predicted(k, rung) for k in pool if k not in chosen and costs[k] <= left}
            if not able:
                break
            team = [predicted(k, rung) for k in chosen[len(chosen) // top * top :] if k in pool]
            best, _ = best_addition(
                hours(pool[0], rung)["observed"], team, able, plan.spec.objective
            )
            chosen.append(best)
            left -= costs[best]
    if candidates and not chosen and not study.in_state("complete"):
        _log.warning("The budget is too small to complete a trial. One is completed all the same.")
        highest = [trial for trial in candidates if trial.rung == candidates[0].rung]
        return [min(highest, key=lambda t: budget.penalty(t) * t.rungs[-1].objective)]
    return [study.trials[number] for number in chosen if study.trials[number].state == "waiting"]
