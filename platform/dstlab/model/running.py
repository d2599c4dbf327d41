"""Run an ensemble's networks. A joint one runs once for all its leads."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dstlab.data.features.arrays import Features
from dstlab.data.features.sequences import Rows
from dstlab.model.card import Member
from dstlab.model.distribution import Distribution
from dstlab.model.runs import Runs
from dstlab.training.inference import Output, Runner
from dstlab.training.results import TrainedNetwork

DROPOUT_SAMPLES = 100

_Networks = Mapping[str, TrainedNetwork]


def run_members(
    members: Iterable[Member], networks: _Networks, features: Features, rows: Rows
) -> dict[int, Runs]:
    """By lead, for some members of one fold, from the first of the sorted `rows` to the last."""
    outputs: dict[str, dict[int, Output]] = {}
    runs, runners = {}, functools.cache(lambda lead: Runner(features.at_lead(lead), rows))
    for member in members:
        lead = member.task.lead
        for key in (key for key in member.fits if key not in outputs):
            outputs[key] = runners(lead).run(networks[key])
        means, widths = zip(*(outputs[key][lead] for key in member.fits), strict=True)
        has_ring = [networks[key].settings.has_ring_current for key in member.fits]
        runs[lead] = Runs.of(means, widths, rows - rows[0], rows[-1] - rows[0] + 1, has_ring)
    return runs


def sample_dropout(
    fits: Mapping[int, Sequence[str]], networks: _Networks, features: Features, rows: Rows
) -> dict[int, Distribution]:
    """The mean and spread of runs with dropout left on, dealt out among each lead's `fits`."""

    @functools.cache
    def sampled(keys: tuple[str, ...]) -> dict[int, Distribution]:
        leads = [lead for lead, each in fits.items() if tuple(each) == keys]
        count = len(keys) * -(-DROPOUT_SAMPLES // len(keys))
        runner = Runner(features.at_lead(leads[0]), rows)
        mean, squares = np.zeros((2, len(leads), len(rows)))
        for k in range(count):  # Welford's running variance
            outputs = runner.run(networks[keys[k % len(keys)]], dropout_seed=k)
            run = np.array([outputs[lead].mean for lead in leads])
            step = run - mean
            mean += step / (k + 1)
            squares += step * (run - mean)
        return dict(
            zip(leads, map(Distribution, mean, np.sqrt(squares / (count - 1))), strict=True)
        )

    return {lead: sampled(tuple(keys))[lead] for lead, keys in fits.items()}
