import pytest
import torch
from pytorch_lightning import Trainer

from dstnets.modules import Batch, Bursts, GRUModule
from dstnets.optimizer import Optimisation


@pytest.mark.filterwarnings("ignore:::pytorch_lightning.*")
def test_the_trainer_counts_a_step_per_burst_and_every_batch_makes_an_update():
    batches = [Batch(torch.ones(2, 5, 3), torch.ones(2, 1), torch.ones(2, 1))] * 10
    module = GRUModule(Optimisation(schedule="one_cycle"), inputs=3, hidden_units=4)
    trainer = Trainer(accelerator="cpu", max_epochs=2, barebones=True)
    trainer.fit(module, Bursts(batches, 4))
    assert trainer.global_step == 2 * 3
    assert trainer.optimizers[0].state[module.network.weights]["step"] == 2 * 10
