"""The rules that choose which trials of a group go on to the next rung."""

import itertools
import logging
import math
import statistics
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from dstlab.evaluation.selection import best_addition
from dstlab.record.schema import RungScore, Trial
from dstlab.search.budget import FINALISTS_PER_PLACE, Budget
from dstlab.search.ladder import MIN_RIVALS, Rung
from dstlab.search.scoring import Scorer
from dstlab.spec.spec import Spec
from dstlab.training.settings import Settings

_log = logging.getLogger(__name__)

_CLIMBING_SHARE = 0.25
_MOST_CANDIDATES, _MOST_VALUES = 200, 40_000_000  # their validation predictions are all in memory


@dataclass(frozen=True)
class Contest:
    """A `group` of trials that wait after a `rung`, among all of a sweep's `trials`."""

    group: Sequence[Trial]
    rung: Rung
    higher: Rung
    trials: Collection[Trial]
    starts: Collection[Settings]
    spec: Spec
    budget: Budget
    scorer: Scorer

    @property
    def complete(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.state == "complete"]


def beat_the_median(contest: Contest) -> list[Trial]:
    """A trial goes on unless it is worse than the median of the earlier ones that went on."""
    (trial,), rung = contest.group, contest.rung.number
    earlier = (t for t in contest.trials if t.number < trial.number and t.rung > rung)
    scores = (each.objective_by_rung for each in earlier)
    rivals = [by_rung[rung] for by_rung in scores if rung in by_rung]
    if not contest.spec.search.prune or len(rivals) < MIN_RIVALS:
        return [trial]
    return [trial] if trial.objective_by_rung[rung] <= statistics.median(rivals) else []


def best_quarter(contest: Contest) -> list[Trial]:
    """The starting points and the best quarter go on, as far as the budget allows.

    An ensemble gains from members that are unlike. So where storms count for more, the places go
    by turns to the best in overall error and to the best in storm error.
    """
    spec, budget, group = contest.spec, contest.budget, contest.group
    aims: list[Callable[[RungScore], float]] = [lambda score: score.objective]
    if spec.top > 1 and spec.objective.storm_weight > 1:
        aims = [lambda score: score.overall, _stormy]
    rankings = (sorted(group, key=lambda t: budget.penalty(t) * aim(t.rungs[-1])) for aim in aims)
    best = list({t.number: t for t in itertools.chain(*zip(*rankings, strict=True))}.values())
    places = max(math.ceil(_CLIMBING_SHARE * len(group)), FINALISTS_PER_PLACE * spec.top)
    given = [trial for trial in best if trial.settings in contest.starts]

    chosen, left = [], budget.for_climbs(contest.rung)
    for trial in {t.number: t for t in [best[0], *given, *best[:places]]}.values():
        if (cost := budget.cost(trial, contest.higher)) <= left:
            chosen.append(trial)
            left -= cost
    return chosen or ([] if _has_a_winner(contest) else best[:1])


def best_ensembles(contest: Contest) -> list[Trial]:
    """Pick teams of `top` trials, each member for what it adds to the mean of the others.

    The trials that are complete already take part at no cost.
    """
    spec, budget, rung = contest.spec, contest.budget, contest.rung
    places = FINALISTS_PER_PLACE * spec.top
    observed = contest.scorer.validation_hours(contest.group[0], rung)["observed"]
    pool = [t for t in [*contest.complete, *contest.group] if rung.number in t.objective_by_rung]
    pool.sort(key=lambda trial: trial.objective_by_rung[rung.number])
    pool = pool[: min(_MOST_CANDIDATES, max(places, _MOST_VALUES // len(observed)))]
    costs = {t.number: budget.cost(t, contest.higher) if t.is_open else 0 for t in pool}
    predicted = {
        trial.number: contest.scorer.validation_hours(trial, rung)["predicted"].to_numpy()
        for trial in pool
    }

    chosen, left = list[int](), max(0, budget.left)
    while len(chosen) < places:
        if not (able := {k: predicted[k] for k in costs if k not in chosen and costs[k] <= left}):
            break
        team = [predicted[k] for k in chosen[len(chosen) // spec.top * spec.top :]]
        best, _ = best_addition(observed, team, able, spec.objective)
        chosen.append(best)
        left -= costs[best]
    if not chosen and not contest.complete:
        _log.warning("The budget is too small to complete a trial. One is completed all the same.")
        return [min(contest.group, key=lambda t: budget.penalty(t) * t.rungs[-1].objective)]
    return [trial for trial in contest.group if trial.number in chosen]


RULES = {"median": beat_the_median, "best": best_quarter, "ensembles": best_ensembles}


def _has_a_winner(contest: Contest) -> bool:
    """Whether an earlier round has completed a trial. If not, one must go on whatever it costs."""
    return any(trial.number < contest.group[0].number for trial in contest.complete)


def _stormy(score: RungScore) -> float:
    """A product, so that it means the same for any target. Storm error alone is too noisy."""
    return float(score.overall ** (2 / 3) * (score.storm_rmse or score.overall) ** (1 / 3))
