"""Rungs: the levels of effort that a trial earns, up to every fold, seed and epoch."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from dstlab.data.features.folds import Fold
from dstlab.spec.spec import Spec
from dstlab.training.settings import LENGTHS, Settings


@dataclass(frozen=True)
class Rung:
    """Fits on these `folds` from the first `seeds`, each with this `share` of its training."""

    number: int
    folds: tuple[int, ...]
    seeds: int
    share: Fraction = Fraction(1)

    def __str__(self) -> str:
        folds, seeds = (
            f"{n} {word}{'s' * (n > 1)}"
            for n, word in ((len(self.folds), "fold"), (self.seeds, "seed"))
        )
        return f"{folds}, {seeds}, {'all' if self.share == 1 else self.share} of the epochs"

    def shorten(self, settings: Settings) -> Settings:
        """A one-cycle fit cannot be continued, so a shorter one is a fit of its own."""
        shorter = {name: math.ceil(self.share * getattr(settings, name)) for name in LENGTHS}
        return settings.model_copy(update=shorter)


def ladder(spec: Spec, folds: Sequence[Fold]) -> tuple[Rung, ...]:
    """A sweep's rungs, numbered from 1. The last completes a trial."""
    every, seeds = tuple(range(1, len(folds) + 1)), spec.seeds
    if not spec.has_budget:
        return tuple(Rung(k, every[:k], seeds) for k in every)
    # A second fold tells most if it validates on other hours.
    unlike = [k for k in every if folds[k - 1].validation != folds[0].validation]
    pair = (1, *(unlike or every[1:])[:1])
    cheap = [((1,), 1, Fraction(1, 6)), ((1,), 1, Fraction(1, 2)), (pair, 1, Fraction(1))]
    efforts = dict.fromkeys([*cheap * spec.search.prune, (every, seeds, Fraction(1))])
    return tuple(Rung(number, *effort) for number, effort in enumerate(efforts, 1))


def on_one_scale(scores: Mapping[int, Mapping[int, float]]) -> dict[int, float]:
    """Each trial's score at its highest rung, on the scale of the highest that any has run.

    `scores` are by trial and then by rung. Rungs differ in their epochs and hours, so each is
    scaled by the median change among the trials that climbed to it.
    """
    scaled: dict[int, float] = {}
    for rung in sorted({rung for each in scores.values() for rung in each}):
        here = {trial: each[rung] for trial, each in scores.items() if rung in each}
        ratios = [score / scaled[trial] for trial, score in here.items() if scaled.get(trial)]
        factor = statistics.median(ratios or [1])
        scaled = {trial: factor * score for trial, score in scaled.items()} | here
    return scaled
