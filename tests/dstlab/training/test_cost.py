import subprocess
import sys

import pytest

from dstlab.training.cost import fit_cost
from dstlab.training.settings import BASELINE_CELLS, Settings
from dstnets.cells import CELLS

SIZES = {
    "inputs": 10,
    "outputs": 0,
    "train_rows": 120 * 640,  # 640 sequences of the default stride
    "validation_rows": 20_000,
    "test_rows": 20_000,
}


def cost(**changes):
    sizes = {name: changes.pop(name, size) for name, size in SIZES.items()}
    return fit_cost(Settings(**changes), **sizes)


@pytest.mark.parametrize(
    "more_work",
    [
        {"hidden_units": 33},
        {"window": 121},
        {"layers": 2},
        {"stride": 60},
        {"max_epochs": 21},
        {"batch_size": 8},
        {"huber": 1.0},
        {"output_limit": 5.0},
        {"fused": False},
        {"method": "genetic"},
        {"walk_steps": 1},
        {"inputs": 11},
        {"outputs": 2},
        {"train_rows": 100_000},
        {"validation_rows": 30_000},
        {"test_rows": 30_000},
    ],
    ids=str,
)
def test_more_work_costs_more(more_work):
    assert cost(**more_work) > cost()


def test_a_cell_with_more_gates_costs_more():
    assert cost(cell="linear") == cost(cell="elman") < cost(cell="gru") < cost(cell="lstm")


def test_every_epoch_costs_the_same():
    one, two, eleven = (cost(max_epochs=epochs) for epochs in (1, 2, 11))
    assert eleven - one == pytest.approx(10 * (two - one))


def test_a_batch_costs_whole_tiles_of_16_sequences():
    """Each of these epochs has two updates."""
    full, partial, spilling = (cost(batch_size=size, train_rows=120 * 20) for size in (16, 10, 17))
    assert partial == full < spilling


def test_a_batch_is_no_larger_than_the_training_set():
    assert cost(batch_size=4096) == cost(batch_size=640)


def test_a_fit_that_may_stop_early_is_priced_at_its_full_length():
    assert cost(patience=1) == cost(stop_rmse=50.0) == cost()


@pytest.mark.parametrize("cell", [*CELLS, *BASELINE_CELLS])
def test_even_the_smallest_fit_has_a_cost(cell):
    assert cost(cell=cell, max_epochs=1, train_rows=1, validation_rows=1, test_rows=0) > 0


def test_a_users_module_has_no_price():
    assert cost(cell="my_nets:MyNet") is None


def test_pricing_a_fit_does_not_import_torch():
    program = (
        "import sys; from dstlab.training.cost import Settings, fit_cost; "
        f"fit_cost(Settings(), **{SIZES}); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
