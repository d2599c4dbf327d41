"""Notice inputs that lie outside all that a fold model was trained on.

There the fold model widens its intervals. It also leans on any networks that have a ring-current
head, since the others level off.
"""

import dataclasses
import logging
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from dstlab.data.features.arrays import Features
from dstlab.data.features.inputs import columns_behind
from dstlab.data.table.periods import HOUR, within
from dstlab.errors import InputError
from dstlab.model.runs import Series
from dstlab.model.stages.stage import FoldForecast, Stage

if TYPE_CHECKING:
    from dstlab.model.building import FittingData

_log = logging.getLogger(__name__)

TOLERANCE = 0.02  # an excess of up to this does not count
MOST_DECAYS = 5  # the largest excess falls to the tolerance within so many decay times
_DECAY_HOURS = 24.0  # about that of a storm's recovery
LEANING_EXCESS = 0.1  # from which only the networks with a ring-current head count
_WIDENING = 2.0  # an excess of 1 or more adds this many times σ


class TrainingRangeStage(Stage):
    """Holds the lowest and the highest training value of each input that is measured.

    An input's excess is its distance outside that range, as a fraction of the range's width. The
    networks remember such an input for a while, so the excess fades and does not end at once.

    Attributes:
        ranges: For each input, its lowest and highest value.
        decay_hours: The time in which an excess fades by a factor of e.
    """

    kind = "training_range"

    ranges: dict[str, tuple[float, float]]
    decay_hours: float

    @classmethod
    def fit(cls, data: "FittingData") -> dict[int, Self]:
        model = data.ensemble
        try:
            features = data.features()
        except InputError as error:
            _log.warning("The model cannot store the range of its training inputs. %s", error)
            return {}
        stages = {}
        for fold in model.folds:
            part = model.part([fold], model.name)
            rows = features.usable & within(features.times, data.folds[fold - 1].train)
            with model.own_code():
                values = {k: features.values[k][rows] for k in part.inputs if columns_behind(k)}
            stages[fold] = cls(
                ranges={name: (each.min(), each.max()) for name, each in values.items()},
                # A network cannot remember anything from before its warm-up.
                decay_hours=min(_DECAY_HOURS, part.warm_up_hours / MOST_DECAYS),
            )
        return stages

    def apply(self, forecast: FoldForecast) -> FoldForecast:
        features, rows = forecast.features()
        excess = self._excess(features)[rows]
        leaning = np.minimum(excess / LEANING_EXCESS, 1)
        runs = {
            lead: dataclasses.replace(each, mean=each.mean + leaning * each.ring_offset)
            for lead, each in forecast.runs.items()
        }
        widening = 1 + _WIDENING * np.minimum(excess, 1)
        return dataclasses.replace(forecast, runs=runs, widening=widening)

    def beyond_training(self, features: Features) -> NDArray[np.bool_]:
        return self._excess(features) > 0

    def _excess(self, features: Features) -> Series:
        """For each row, the largest faded excess of any input so far, or 0 if that is tolerated."""
        now = np.zeros(len(features.usable))
        for name, (low, high) in self.ranges.items():
            values = features.values[name]
            outside = np.maximum(low - values, values - high).max(axis=1)
            now = np.maximum(now, outside / (high - low or 1))
        counted = features.usable & (now > TOLERANCE)
        decays = np.full(len(now), -np.inf)  # how many it takes to reach the tolerance
        decays[counted] = np.minimum(np.log(now[counted] / TOLERANCE), MOST_DECAYS)
        clock = features.ticks * (features.task.step / HOUR / self.decay_hours)
        left = np.maximum.accumulate(decays + clock) - clock
        return np.where(left > 0, TOLERANCE * np.exp(left), 0)
