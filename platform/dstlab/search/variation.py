"""A sampler that proposes the best point so far, with one setting changed.

Left alone, a Gaussian process and TPE both stay with whichever values did well first, since they
know the others only from random points that were bad for other reasons.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import TPESampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

_NUDGE = 0.05  # of a range


class VariationSampler(TPESampler):
    """TPE draws only the settings that the best trial lacks, after a move to another block."""

    def __init__(self, seed: int, random_trials: int) -> None:
        super().__init__(seed=seed, n_startup_trials=random_trials, constant_liar=True)
        self._random, self._random_trials = np.random.default_rng(seed), random_trials

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return min(_scored(study), key=lambda each: each.value or 0).distributions

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        running = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
        return vary_best(_scored(study), running, self._random_trials, self._random)


def _scored(study: Study) -> list[FrozenTrial]:
    return study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])


def vary_best(
    scored: Sequence[FrozenTrial],
    running: Sequence[FrozenTrial],
    random_trials: int,
    random: np.random.Generator,
) -> dict[str, Any]:
    """The best trial's parameters, with one moved to another level and the other ranges nudged.

    A level is a choice, or a third of a range. Those that no trial has had since the first
    `random_trials` come first. Then a level is the likelier the better its best trial ranks.
    """
    best = min(scored, key=lambda trial: trial.value or 0)
    by_rank = sorted(scored[random_trials:], key=lambda trial: trial.value or 0)
    ranks: dict[tuple[str, int], int] = {}
    for rank, trial in enumerate([*by_rank, *running]):
        for name, value in trial.params.items():
            ranks.setdefault((name, _level(value, trial.distributions[name])), rank)

    params = dict(best.params)
    moves: dict[tuple[str, int], Any] = {}
    for name, span in sorted(best.distributions.items()):
        here = _level(params[name], span)
        if isinstance(span, FloatDistribution | IntDistribution):
            values: Sequence[Any] = [_value(share, span) for share in (0, 0.5, 1)]
            params[name] = _value(_share(params[name], span) + random.normal(0, _NUDGE), span)
        elif isinstance(span, CategoricalDistribution):
            values = span.choices
        moves |= {(name, _level(v, span)): v for v in values if _level(v, span) != here}

    if candidates := [move for move in moves if move not in ranks] or list(moves):
        odds = np.array([1 / (ranks.get(move, 0) + 5) for move in candidates])
        name, _ = move = candidates[random.choice(len(candidates), p=odds / odds.sum())]
        params[name] = moves[move]
    return params


def _level(value: Any, span: BaseDistribution) -> int:
    if isinstance(span, FloatDistribution | IntDistribution):
        return min(2, int(3 * _share(value, span)))
    return int(span.to_internal_repr(value))


def _share(value: float, span: FloatDistribution | IntDistribution) -> float:
    """How far along its range a value lies, from 0 to 1."""
    if span.log:
        return math.log(value / span.low) / math.log(span.high / span.low)
    return (value - span.low) / (span.high - span.low)


def _value(share: float, span: FloatDistribution | IntDistribution) -> float:
    low, high = span.low, span.high
    value = low * math.pow(high / low, share) if span.log else low + share * (high - low)
    value = min(max(value, low), high)
    return round(value) if isinstance(span, IntDistribution) else value
