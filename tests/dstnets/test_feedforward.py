import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pytorch_lightning import Trainer
from torch.utils.data import DataLoader, TensorDataset

import dstnets
from dstnets.building import build_network
from dstnets.feedforward import lagged


def test_lagged_inputs_are_the_last_steps_and_then_means_over_longer_spans():
    x = torch.arange(20.0).view(1, 20, 1)
    assert lagged(x, 10, 1).flatten().tolist() == [19, 18, 17, 16, 14.5, 12.5, 10.5]
    assert lagged(x[:, 3:5], 6, 2)[0].tolist() == [[3, 0, 0, 0, 0], [4, 3, 0, 0, 0]]


@pytest.mark.parametrize("cell", ["mlp", "tcn"])
@given(window=st.integers(1, 70), layers=st.integers(1, 2))
def test_an_output_reads_every_step_of_its_window_and_no_other(cell, window, layers):
    generator = torch.Generator().manual_seed(window)
    sizes = {"inputs": 2, "hidden_units": 8, "window": window, "layers": layers}
    net = build_network(cell, generator=generator, **sizes).double()
    x = torch.randn(1, 100, 2, generator=generator, dtype=torch.double, requires_grad=True)
    net(x, 100)[0, 80].backward()
    read = (x.grad[0].abs().sum(1) > 1e-14).nonzero().flatten()
    assert read.tolist() == list(range(81 - window, 81))
    torch.testing.assert_close(net(x, 30), net(x, 100)[:, -30:])


@pytest.mark.filterwarnings("ignore:::pytorch_lightning.*")
@pytest.mark.parametrize("kind", [dstnets.MLPModule, dstnets.TCNModule])
def test_the_module_learns_a_delay_and_loads_from_its_checkpoint(kind, tmp_path):
    torch.manual_seed(0)
    x = torch.randn(128, 20, 2)
    loader = DataLoader(TensorDataset(x, x[:, -13:-3, 0]), batch_size=16)
    module = kind(inputs=2, hidden_units=16, window=6, learning_rate=0.02)
    trainer = Trainer(max_steps=120, logger=False, default_root_dir=tmp_path, accelerator="cpu")
    trainer.fit(module, loader)
    again = kind.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert ((again(x, 10) - x[:, -13:-3, 0]) ** 2).mean() < 0.05
