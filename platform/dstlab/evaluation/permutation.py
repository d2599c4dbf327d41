"""Which inputs an ensemble leans on: how its validation error grows when one is shuffled."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from dstlab.data.features.arrays import Features, build_features
from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import Fold
from dstlab.data.features.sequences import Rows
from dstlab.evaluation.scores import rms
from dstlab.model.card import Member
from dstlab.model.ensemble import Ensemble
from dstlab.training.results import TrainedNetwork

# Longer than a storm, and no whole number of days, or the time of day would land on itself.
BLOCK_HOURS = 251
_MOST_ROWS = 50_000  # of each fold
_THREADS = 2  # each holds a copy of the inputs


def input_importance(
    ensemble: Ensemble, table: pd.DataFrame, folds: tuple[Fold, ...]
) -> pd.DataFrame:
    """The rise in validation RMSE, with a row for each input and a column for each fold.

    Whole blocks of hours trade places, so a shuffled input still looks like one. Each fold model
    is stood for by one seed of each of its trials, at the longest lead.
    """
    task = ensemble.task
    data = Dataset(build_features(table, ensemble.inputs, task), table[task.target.name], folds)

    def rises(member: Member) -> dict[str, float]:
        rows = data.rows(member.fold, "validation")[-_MOST_ROWS:]
        by_settings = {ensemble.networks[key].settings: key for key in reversed(member.fits)}
        networks = [ensemble.networks[key] for key in by_settings.values()]
        moved = _shuffled(rows, task.rows(BLOCK_HOURS), np.random.default_rng(member.fold))
        return _rises(networks, data.features, data.target, rows, moved)

    # The kernels run side by side. torch's seeds and settings are the whole process's.
    alone = any(network.settings.needs_torch for network in ensemble.networks.values())
    with ThreadPoolExecutor(1 if alone else _THREADS) as threads:
        by_fold = {member.fold: threads.submit(rises, member) for member in ensemble.members}
    return pd.DataFrame({fold: each.result() for fold, each in by_fold.items()})


def _rises(
    networks: list[TrainedNetwork], features: Features, target: np.ndarray, rows: Rows, moved: Rows
) -> dict[str, float]:
    from dstlab.training.inference import Runner  # Numba takes a while to import

    lead = features.task.lead

    def error(inputs: Features) -> float:
        runner = Runner(inputs, rows)
        return rms(np.mean([runner.run(n)[lead].mean for n in networks], 0) - target[rows])

    intact, rises = error(features), {}
    for name, values in features.values.items():
        shuffled = values.copy()
        shuffled[rows] = values[moved]
        changed = dataclasses.replace(features, values=features.values | {name: shuffled})
        rises[name] = error(changed) - intact
    return rises


def _shuffled(rows: Rows, block: int, random: np.random.Generator) -> Rows:
    """The rows in blocks, none of which keeps its place."""
    size = max(1, min(block, len(rows) // 2))
    blocks = np.split(rows, range(size, len(rows), size))
    order = random.permutation(len(blocks))
    successor = dict(zip(order, np.roll(order, 1), strict=True))
    return np.concatenate([blocks[successor[k]] for k in np.arange(len(blocks))])
