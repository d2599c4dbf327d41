"""Train one network by the method that its settings name."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dstlab.data.features.arrays import Features
from dstlab.data.features.sequences import Cells, Layout, Sequences, rows_of
from dstlab.errors import InputError
from dstlab.plugins.loading import is_import_path
from dstlab.training.batches import Batches
from dstlab.training.epoch_tracker import EpochTracker
from dstlab.training.gradient import build_module, train_built_in, train_users_network
from dstlab.training.gradient_free import train_without_gradient
from dstlab.training.inference import Runner, inference_batch_size, output_base
from dstlab.training.networks import one_core, seeded
from dstlab.training.results import Epoch, TrainedNetwork
from dstlab.training.scaling import Floats, Scaling
from dstlab.training.settings import REGRESSIONS, Settings
from dstlab.training.users_modules import UsersNetwork
from dstnets.network import Network


def fit(
    features: Features,
    target: Floats,
    *,
    train: Cells,
    validation: Cells,
    settings: Settings,
    seed: np.random.SeedSequence,
    on_epoch: Callable[[Epoch], None],
    joint_leads: tuple[int, ...] = (),
) -> TrainedNetwork:
    """Fit on the `train` cells of the target, and score each epoch on the `validation` cells.

    With `joint_leads`, the target has a column for each, and one network gives them all.
    The result depends on the arguments alone, and global random state is left as it was.

    Raises:
        DivergedError: An epoch's error was not finite.
    """
    if settings.train_on == "measured":
        train = _without_filled_rows(train, features)
    weights = _storm_weights(target[train], settings.storm_weight)
    outputs = (target.T - output_base(features, settings)).T
    inputs = features.matrix(settings.all_inputs)
    input_scaling = Scaling.of(inputs[rows_of(train)], settings.scaling, len(settings.head_inputs))
    # The ring current's reservoirs count in standard deviations.
    method = "zscore" if settings.has_ring_current else settings.scaling
    target_scaling = Scaling.of(outputs[train][:, None], method)
    layout = Layout(features.ticks, features.stretches, settings.window, settings.stride)
    x = Sequences(layout.of_values(input_scaling.apply(inputs)), settings.window, settings.stride)
    del inputs  # ten years at five minutes are 150 MB a copy
    y = layout.of_values(target_scaling.apply(outputs))
    trained_on, validation = layout.of_cells(train), layout.of_cells(validation)
    error_unit = float(y[trained_on].std()) or 1
    size, phase = inference_batch_size(settings), layout.phase
    validating = Batches(x, y, validation, size=size, phase=phase)

    random = np.random.default_rng(seed)
    shuffled = Batches(x, y, trained_on, size=settings.batch_size, weights=weights, random=random)
    tracker = EpochTracker(settings, float(target_scaling.spread[0]), on_epoch)
    network_seed, trees = int(random.integers(2**63)), None

    def in_order() -> Batches:
        return Batches(x, y, trained_on, size=size, weights=weights, phase=phase)

    with one_core():
        if settings.cell in REGRESSIONS:
            from dstlab.training.regression import fit_regression  # scikit-learn is slow to import

            trees = fit_regression(settings, in_order(), validating, tracker)
        elif is_import_path(settings.cell):
            with seeded(network_seed):
                network = UsersNetwork(settings, features.width(settings.all_inputs))
                network.refuse_looking_ahead(next(iter(validating)).x[:4])
                if settings.method == "gradient":
                    train_users_network(network, settings, shuffled, validating, tracker)
        else:
            module = build_module(
                settings,
                features,
                seed=network_seed,
                joint_leads=len(joint_leads),
                error_unit=error_unit,
            )
            if settings.method == "gradient":
                train_built_in(module, settings, shuffled, validating, tracker)
            is_gradient_free = settings.method == "genetic" or settings.walk_steps
            if is_gradient_free and isinstance(module.network, Network):
                train_without_gradient(
                    module.network, in_order(), validating, settings, tracker, random
                )
    trained = TrainedNetwork(
        settings, tracker.weights, input_scaling, target_scaling, joint_leads, trees
    )
    if settings.keep == "last":
        return _centred(trained, features, target, train)
    return trained


def _without_filled_rows(cells: Cells, features: Features) -> Cells:
    measured = ~features.filled[cells[0] if isinstance(cells, tuple) else cells]
    if not measured.any():
        raise InputError("No training hour has all of its inputs measured. Set train_on to all.")
    if isinstance(cells, tuple):
        return cells[0][measured], cells[1][measured]
    return cells[measured]


def _centred(
    trained: TrainedNetwork, features: Features, target: Floats, train: Cells
) -> TrainedNetwork:
    """Shift the output at each lead, so that its mean error on the training cells is zero."""
    rows, observed = rows_of(train), np.full_like(target, np.nan)
    observed[train] = target[train]
    predicted = [output.mean for output in Runner(features, rows).run(trained).values()]
    errors = observed[rows].reshape(len(rows), -1) - np.column_stack(predicted)
    centre = trained.target_scaling.centre + np.nanmean(errors, axis=0, dtype=float)
    scaling = Scaling(centre.astype(np.float32), trained.target_scaling.spread)
    return dataclasses.replace(trained, target_scaling=scaling)


def _storm_weights(target: Floats, strength: float) -> Floats:
    """1, and `strength` more for each standard deviation between a row and the median."""
    return 1 + strength * np.abs(target - np.median(target)) / (target.std() or 1)
