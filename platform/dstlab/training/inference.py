"""Run a trained network over features."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import Features
from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import Subset
from dstlab.data.features.sequences import Layout, Rows, Sequences, cover
from dstlab.data.table.periods import HOUR
from dstlab.errors import InputError
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Floats
from dstlab.training.settings import Settings
from dstnets.compiled import Kernels
from dstnets.head import QUANTILES, Head
from dstnets.kernels.unroll import Ring


class Output(NamedTuple):
    """In the target's unit. `width` is that of the error's central 68 %, or 0 if none is given."""

    mean: Floats
    width: Floats


class Runner:
    """Runs networks at the sorted `rows` of some features. Like networks share their sequences."""

    def __init__(self, features: Features, rows: Rows) -> None:
        self._features, self._rows = features, rows
        self._kind: object = None

    def run(self, trained: TrainedNetwork, dropout_seed: int | None = None) -> dict[int, Output]:
        """The output by lead: the features', or all of the network's own.

        With a `dropout_seed`, dropout stays on, and the result is one sample.
        """
        settings, joint = trained.settings, trained.joint_leads
        kind = settings.all_inputs, settings.window, settings.stride, _stops_early(trained), joint
        if kind != self._kind:
            self._kind, self._cover = kind, _Cover.of(self._features, self._rows, trained)
        x, starts, scored, places = self._cover
        means, widths = np.zeros((2, len(joint) or 1, len(starts), scored), np.float32)
        size, steps = inference_batch_size(settings), settings.window - 1 + scored

        with _as_function(trained, self._features, dropout_seed) as network:
            for some in (slice(first, first + size) for first in range(0, len(starts), size)):
                y = network(trained.input_scaling.apply(x[starts[some]][:, :steps]), scored)
                if joint:
                    means[:, some], low, high = np.split(np.moveaxis(y, -1, 0), 1 + len(QUANTILES))
                    unit = trained.weights["error_unit"]
                    widths[:, some] = np.maximum(unit * high - unit * low, 0)
                else:
                    means[0, some] = y

        base, scaling = output_base(self._features, settings)[self._rows], trained.target_scaling
        leads = joint or [self._features.task.lead]
        means, widths = (each.reshape(len(leads), -1)[:, places] for each in (means, widths))
        unscaled = zip(base + scaling.undo(means.T).T, scaling.spread * widths, strict=True)
        return {lead: Output(*each) for lead, each in zip(leads, unscaled, strict=True)}


class _Cover(NamedTuple):
    """The sequences that score some rows, and those rows' `places` among all their outputs."""

    x: Sequences
    starts: Rows
    scored: int
    places: Rows

    @classmethod
    def of(cls, features: Features, rows: Rows, trained: TrainedNetwork) -> "_Cover":
        window, stride = trained.settings.window, trained.settings.stride
        first = max(0, int(rows[0]) - window - stride)  # no sequence reaches further back
        features = features.cut(first, int(rows[-1]) + 1)
        ticks = features.ticks - features.task.rows(features.task.lead) * bool(trained.joint_leads)
        layout = Layout(ticks, features.stretches, window, stride)
        inputs = layout.of_values(features.matrix(trained.settings.all_inputs))
        rows = layout.of_rows(rows - first)
        starts = cover(rows, stride, layout.phase)
        sequence = np.searchsorted(starts, rows, side="right") - 1
        offsets = rows - starts[sequence]
        scored = int(offsets.max()) + 1 if _stops_early(trained) else stride
        return cls(Sequences(inputs, window, stride), starts, scored, sequence * scored + offsets)


@contextlib.contextmanager
def _as_function(
    trained: TrainedNetwork, features: Features, dropout_seed: int | None
) -> Iterator[Callable[[Floats, int], Floats]]:
    """By the kernels alone where they can, since torch takes seconds to import."""
    settings = trained.settings
    if trained.trees:
        yield trained.trees
        return
    if settings.needs_torch or dropout_seed is not None:
        from dstlab.training.networks import restore_network

        with restore_network(trained, features, dropout_seed) as network:
            yield network
        return
    outputs, units = len(trained.joint_leads) * (1 + len(QUANTILES)) or 1, settings.hidden_units
    head = Head(outputs, features.width(set(settings.drivers)), settings.output_limit)
    ring = Ring.of(units, features.task.step / HOUR) if settings.has_ring_current else Ring()
    kernels = Kernels(settings.cell, features.width(settings.all_inputs), units, ring)
    shapes = {"weights": (kernels.size(head),)} | ({"error_unit": (1,)} if outputs > 1 else {})
    if {name: array.shape for name, array in trained.weights.items()} != shapes:
        raise InputError(f'The stored weights do not fit "{settings.cell}" with its settings.')
    yield functools.partial(kernels.outputs, trained.weights["weights"], head)


def _stops_early(trained: TrainedNetwork) -> bool:
    """After the last step that is asked for. Outside the kernels, rounding depends on shapes."""
    return not (trained.joint_leads or trained.settings.needs_torch)


def output_base(features: Features, settings: Settings) -> Floats:
    """What each row's output is added to: the target's last known value, or nothing."""
    if settings.output == "change":
        return features.values[features.task.target.name][:, 0]
    return np.zeros(len(features.times), np.float32)


def predict_subset(
    trained: TrainedNetwork, dataset: Dataset, leads: Sequence[int], fold: int, subset: Subset
) -> dict[int, pd.DataFrame]:
    """For each of the network's leads, the scored rows: time, observed, predicted and width."""
    ahead = {lead: dataset.at_lead(lead) for lead in leads}
    rows = {lead: each.rows(fold, subset) for lead, each in ahead.items()}
    every = np.flatnonzero(np.bincount(np.concatenate(list(rows.values()))))
    frames = {}
    for lead, (mean, width) in Runner(ahead[leads[-1]].features, every).run(trained).items():
        own, places = rows[lead], np.searchsorted(every, rows[lead])
        known = {"time": ahead[lead].features.times[own], "observed": ahead[lead].target[own]}
        frames[lead] = pd.DataFrame(known | {"predicted": mean[places], "width": width[places]})
    return frames


def inference_batch_size(settings: Settings) -> int:
    """Sequences per batch: about 64,000 rows, which keeps a batch within a few megabytes."""
    return 16 * max(1, 4000 // (settings.window + settings.stride))
