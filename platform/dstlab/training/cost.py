"""Estimate how long a fit takes, without running it.

A sweep's budget is charged from this estimate and not from a clock, so that the same sweep trains
the same fits on any machine. The constants are seconds on the reference core, one core of an AMD
EPYC. `scripts/benchmark cost` compares them with measurements. Changing one changes which trials
a sweep with a budget runs.
"""

import math

from dstlab.plugins.loading import is_import_path
from dstlab.training.settings import FEEDFORWARD, REGRESSIONS, Settings
from dstnets.cells import get_cell, ring_current
from dstnets.lags import dilations, lag_edges

_TILE = 16  # The kernels run this many sequences at once, and take as long for fewer.

_PER_FIT = 0.15  # Preparing the arrays, the network and the Trainer.
_PER_ROW = 2e-7  # Scaling a row, and scoring it for one lead.
_PER_UPDATE = 1.7e-4  # Gathering a batch, and the optimiser's step.
_PER_WEIGHT = 3.5e-10  # One weight of the cell, for one time step of a tile, going forward.
_PER_INPUT = 6e-9  # One input, for one time step of a tile.
_PER_RING = 1.2e-7  # A ring-current head, apart from its weights, for one time step of a tile.
_PER_LOWER_LAYER = 1.1e-6  # Passing a layer's states up, for one time step of a tile.
_UPDATE_FACTOR = 2.5  # An update goes forward and back, which costs this many forward passes.

# Joint and stacked networks, `huber` and `output_limit` compute their outputs and loss in torch.
_PER_TORCH_LOSS = 4e-4  # For each update.
_PER_TORCH_VALUE = 1e-9  # For each state and output of a scored row.

# With `fused: false`, the cell runs in torch too.
_PER_TORCH_GATE = 3.3e-5  # One gate, for one time step of a batch, going forward.
_RING_AS_GATES = 5  # A ring-current head takes as long as this many gates.

# The baselines.
_PER_DENSE_CALL = 6e-5  # One dense layer in torch, for a batch of any size, going forward.
_PER_DENSE_WEIGHT = 2e-11  # One of its weights, for one time step of one sequence.
_PER_DENSE_VALUE = 7e-10  # One of its inputs or outputs, likewise.
_PER_LAGGED_VALUE = 1.4e-8  # Tabling a lagged input of one row, and a regression's pass over it.
_PER_BINNED_VALUE = 2e-7  # Sorting a training value into the bins that boosting splits on.
_PER_TREE_VALUE = 6e-9  # That value, for one tree of 32 leaves.


def fit_cost(
    settings: Settings,
    *,
    inputs: int,
    outputs: int,
    train_rows: int,
    validation_rows: int,
    test_rows: int,
) -> float | None:
    """Return the CPU seconds that one whole fit takes on the reference core.

    A whole fit trains, validates after each epoch, and then predicts and scores all of its rows. A
    fit that may stop early is priced as if it ran to its end.

    Args:
        settings: The settings of the fit.
        inputs: The number of values that the network reads at each time step.
        outputs: The number of leads of a joint network, or 0 for a network of one lead.
        train_rows, validation_rows, test_rows: The number of scored rows in each subset.

    Returns:
        The seconds, or None for a user's own module, whose cost cannot be known in advance.
    """
    if is_import_path(settings.cell):
        return None
    if settings.cell in REGRESSIONS:
        per_column = _PER_LAGGED_VALUE * (2 * train_rows + validation_rows + test_rows)
        if settings.cell == "boosting":
            trees = settings.trees * math.log(settings.leaves, 32)
            per_column += train_rows * (_PER_BINNED_VALUE + _PER_TREE_VALUE * trees)
        return _PER_FIT + per_column * inputs * len(lag_edges(settings.window)[1:])

    def predict(rows: int) -> float:
        sequences = math.ceil(rows / settings.stride)
        return _forward(settings, inputs, sequences) + _head(settings, outputs, rows)

    if settings.method == "genetic":
        training_epoch = settings.population * predict(train_rows)
    else:
        training_epoch = _gradient_epoch(settings, inputs, outputs, train_rows)
    training = settings.max_epochs * (training_epoch + predict(validation_rows))
    random_walk = settings.walk_steps * predict(train_rows)
    subsets = train_rows, validation_rows, test_rows
    scoring = sum(predict(rows) + _PER_ROW * rows * max(outputs, 1) for rows in subsets)
    return _PER_FIT + training + random_walk + scoring


def _gradient_epoch(settings: Settings, inputs: int, outputs: int, rows: int) -> float:
    """The seconds of one epoch's updates."""
    sequences = max(1, math.ceil(rows / settings.stride))
    batch = min(settings.batch_size, sequences)
    passes = _forward(settings, inputs, batch) + _head(settings, outputs, batch * settings.stride)
    update = _PER_UPDATE + _UPDATE_FACTOR * passes
    if outputs or settings.huber or settings.output_limit or settings.needs_torch:
        update += _PER_TORCH_LOSS
    return math.ceil(sequences / batch) * update


def _forward(settings: Settings, inputs: int, sequences: int) -> float:
    """The seconds in which the cell runs forward over a batch of sequences."""
    if settings.cell in FEEDFORWARD:
        return _feedforward(settings, inputs, sequences)
    cell, steps = get_cell(settings.cell), settings.window - 1 + settings.stride
    widths = [inputs, *[settings.hidden_units] * (settings.layers - 1)]
    per_tile = sum(
        _PER_WEIGHT * cell.size(n, settings.hidden_units) + _PER_INPUT * n for n in widths
    )
    per_tile += _PER_LOWER_LAYER * (settings.layers - 1)
    gates = cell.gates * settings.layers
    if settings.has_ring_current:
        per_tile += _PER_WEIGHT * ring_current.size(settings.hidden_units) + _PER_RING
        gates += _RING_AS_GATES
    per_batch = 0 if settings.fused else _PER_TORCH_GATE * gates
    return steps * (math.ceil(sequences / _TILE) * per_tile + per_batch)


def _feedforward(settings: Settings, inputs: int, sequences: int) -> float:
    """The seconds in which an MLP or a TCN runs forward over a batch of sequences."""
    units, blocks, steps = settings.hidden_units, 1, settings.stride
    first = inputs * len(lag_edges(settings.window)[1:])
    if settings.cell == "tcn":
        first, blocks, steps = 2 * units, len(dilations(settings.window)), steps + settings.window
    widths = [first, *[units] * (settings.layers - 1)]
    per_step = sum(_PER_DENSE_WEIGHT * n * units + _PER_DENSE_VALUE * (n + units) for n in widths)
    return blocks * (_PER_DENSE_CALL * settings.layers + sequences * steps * per_step)


def _head(settings: Settings, outputs: int, rows: int) -> float:
    """The seconds in which torch turns states into outputs, where the kernels do not."""
    if not (outputs or settings.huber or settings.output_limit or settings.layers > 1):
        return 0
    return _PER_TORCH_VALUE * rows * (settings.hidden_units + 3 * outputs)
