"""Points next to the best one, but for one choice.

Left alone, a Gaussian process and TPE both stay with whichever choices did well first, since they
know the others only from random points that were bad for other reasons.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

_NUDGE = 0.1  # of a range


def vary_best(scored: Sequence[FrozenTrial], random: np.random.Generator) -> dict[str, Any]:
    """The best trial's parameters, with one choice changed and every range nudged.

    A choice is the likelier to be tried the better its own best trial ranks.
    """
    best, *_ = by_rank = sorted(scored, key=lambda trial: trial.value or 0)
    params, changes = dict(best.params), []
    for name, distribution in best.distributions.items():
        if isinstance(distribution, CategoricalDistribution):
            changes += [(name, other) for other in distribution.choices if other != params[name]]
        elif isinstance(distribution, FloatDistribution | IntDistribution):
            params[name] = _nudged(params[name], distribution, random.normal(0, _NUDGE))
    if changes:
        ranks = [
            next((k for k, t in enumerate(by_rank) if change in t.params.items()), 0)
            for change in changes
        ]
        odds = 1 / (np.array(ranks) + 3)
        params.update([changes[random.choice(len(changes), p=odds / odds.sum())]])
    return params


def _nudged(value: float, span: FloatDistribution | IntDistribution, share: float) -> float:
    if span.log:
        value *= math.pow(span.high / span.low, share)
    else:
        value += share * (span.high - span.low)
    value = min(max(value, span.low), span.high)
    return round(value) if isinstance(span, IntDistribution) else value
