"""Run a trained network over features."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from dstlab.errors import InputError
from dstlab.features.arrays import Features
from dstlab.features.dataset import Dataset
from dstlab.features.folds import Subset
from dstlab.features.sequences import Layout, Rows, Sequences, cover
from dstlab.plugins.loading import is_import_path
from dstlab.training.results import TrainedNetwork
from dstlab.training.scaling import Floats
from dstlab.training.settings import INPUT_LISTS, Architecture, Settings
from dstlab.training.users_modules import UsersNetwork
from dstnets.joint import JointNetwork
from dstnets.network import Network


class Output(NamedTuple):
    """In the target's unit. `width` is that of the error's central 68 %, or 0 if none is given."""

    mean: Floats
    width: Floats


def run_network(
    trained: TrainedNetwork, features: Features, rows: Rows, *, dropout_seed: int | None = None
) -> dict[int, Output]:
    """The network's output at each of the sorted `rows`, by lead: the features', or all of its own.

    With a `dropout_seed`, dropout stays on, and the result is one sample.
    """
    settings, stride, joint = trained.settings, trained.settings.stride, trained.joint_leads
    first = max(0, int(rows[0]) - settings.window - stride)  # no sequence reaches further back
    features, rows = features.cut(first, int(rows[-1]) + 1), rows - first
    inputs = trained.input_scaling.apply(features.matrix(settings.all_inputs))
    ticks = (features.at_lead(0) if joint else features).ticks
    layout = Layout(ticks, features.stretches, settings.window, stride)
    x, base = (
        Sequences(layout.of_values(inputs), settings.window, stride),
        output_base(features, settings)[rows],
    )
    rows = layout.of_rows(rows)
    starts = cover(rows, stride, layout.phase)
    means, widths = np.zeros((2, len(joint) or 1, len(starts), stride), np.float32)
    size = inference_batch_size(settings)

    untrained = new_network(settings, features, dropout_seed or 0, len(joint))
    with one_core(), torch.no_grad(), untrained as network:
        try:
            network.load_state_dict({name: torch.tensor(a) for name, a in trained.weights.items()})
        except RuntimeError as error:
            raise InputError(f'The stored weights do not fit "{settings.cell}": {error}') from None
        network.train(dropout_seed is not None)
        for some in (slice(first, first + size) for first in range(0, len(starts), size)):
            batch = torch.from_numpy(x[starts[some]])
            if isinstance(network, JointNetwork):
                mean, quantiles = network.with_quantiles(batch, stride)
                means[:, some] = mean.movedim(-1, 0).numpy()
                widths[:, some] = quantiles.diff(dim=2)[:, :, 0].relu().movedim(-1, 0).numpy()
            else:
                means[0, some] = network(batch, stride).numpy()

    sequence, scaling = np.searchsorted(starts, rows, side="right") - 1, trained.target_scaling
    places = sequence * stride + rows - starts[sequence]
    return {
        lead: Output(base + scaling.undo(mean.take(places)), scaling.spread * width.take(places))
        for lead, mean, width in zip(joint or [features.task.lead], means, widths, strict=True)
    }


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
    for lead, (mean, width) in run_network(trained, ahead[leads[-1]].features, every).items():
        own, places = rows[lead], np.searchsorted(every, rows[lead])
        known = {"time": ahead[lead].features.times[own], "observed": ahead[lead].target[own]}
        frames[lead] = pd.DataFrame(known | {"predicted": mean[places], "width": width[places]})
    return frames


@contextlib.contextmanager
def new_network(
    settings: Settings, features: Features, seed: int, joint_leads: int = 0
) -> Iterator[torch.nn.Module]:
    """An untrained network. Within the block, its randomness depends on the seed alone."""
    widths = {name: features.values[name].shape[1] for name in settings.all_inputs}
    if is_import_path(settings.cell):
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield UsersNetwork(settings, sum(widths.values()))
    else:
        yield (functools.partial(JointNetwork, leads=joint_leads) if joint_leads else Network)(
            inputs=sum(widths.values()),
            drivers=sum(widths[name] for name in set(settings.drivers)),
            generator=torch.Generator().manual_seed(seed),
            **settings.model_dump(include={"fused", *Architecture.model_fields} - {*INPUT_LISTS}),
        )


def inference_batch_size(settings: Settings) -> int:
    """Sequences per batch: about 64,000 rows, which keeps a batch within a few megabytes."""
    return 16 * max(1, 4000 // (settings.window + settings.stride))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Run torch on one thread, with denormals flushed: fading gradients are full of them."""
    threads = torch.get_num_threads()
    was_flushing = (torch.tensor(1e-30) * 1e-10).item() == 0
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(was_flushing)
