"""The public modules, used as any LightningModule would be."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from pytorch_lightning import Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch.utils.data import DataLoader, TensorDataset

import dstnets
from dstnets.batch_groups import GroupedBatches
from dstnets.optimizer import Optimisation

pytestmark = pytest.mark.filterwarnings("ignore:::pytorch_lightning.*")

X = torch.randn(64, 12, 2, generator=torch.Generator().manual_seed(0))
Y = (X[:, 1:, 0] - 0.5 * X[:, :-1, 1])[:, -4:]


@pytest.fixture(autouse=True)
def seeded():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield


def loader(*tensors):
    return DataLoader(TensorDataset(*tensors), batch_size=16)


def trainer(**options):
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    return Trainer(accelerator="cpu", plugins=[LightningEnvironment()], **quiet | options)


@pytest.mark.parametrize("name", ["ElmanModule", "GRUModule", "LSTMModule"])
def test_a_module_fits_tests_predicts_and_comes_back_from_a_checkpoint(name, tmp_path):
    kind = getattr(dstnets, name)
    module = kind(inputs=2, hidden_units=8, learning_rate=0.05, drivers=1, schedule="one_cycle")
    fitting = trainer(max_steps=70, gradient_clip_val=1)
    fitting.fit(module, loader(X, Y), loader(X, Y))
    assert fitting.global_step == 70
    assert fitting.callback_metrics["val_loss"] < 0.1 * Y.var()
    assert "train_loss" in fitting.callback_metrics

    fitting.save_checkpoint(tmp_path / "last.ckpt")
    loaded = kind.load_from_checkpoint(tmp_path / "last.ckpt", weights_only=True)
    predicted = torch.cat(trainer().predict(loaded, loader(X, Y)))
    (scores,) = trainer().test(module, loader(X, Y), verbose=False)
    assert scores["test_loss"] == pytest.approx((predicted - Y).square().mean().item())
    for alone in (loader(X), DataLoader(X, batch_size=16)):
        torch.testing.assert_close(torch.cat(trainer().predict(loaded, alone))[:, -4:], predicted)


def test_training_resumes_from_a_checkpoint_as_if_it_had_gone_on(tmp_path):
    whole = dstnets.GRUModule(2, 4)
    halves, first = copy.deepcopy(whole), trainer(max_epochs=1)
    trainer(max_epochs=2).fit(whole, loader(X, Y))
    first.fit(halves, loader(X, Y))
    first.save_checkpoint(tmp_path / "half.ckpt")
    resumed = dstnets.GRUModule(2, 4)
    trainer(max_epochs=2).fit(resumed, loader(X, Y), ckpt_path=tmp_path / "half.ckpt")
    torch.testing.assert_close(pickle.loads(pickle.dumps(resumed))(X), whole(X))


def test_a_new_loss_is_one_function_and_a_head_has_any_number_of_outputs():
    shares = torch.tensor([0.1, 0.5, 0.9])

    def pinball(predicted, y):
        errors = y[..., None] - predicted
        return torch.maximum(shares * errors, (shares - 1) * errors)

    y = torch.rand(64, 12)
    module = dstnets.GRUModule(2, 2, outputs=3, loss=pinball, learning_rate=0.05)
    trainer(max_epochs=20).fit(module, loader(0 * X, y))
    assert module(0 * X).mean((0, 1)).tolist() == pytest.approx(shares.tolist(), abs=0.06)


def test_a_third_tensor_weighs_the_steps():
    module, counted = dstnets.GRUModule(2, 4), torch.tensor([0.0, 0, 0, 2]).expand(64, 4)
    (weighted,), (last,) = (
        trainer().test(module, data, verbose=False)
        for data in (loader(X, Y, counted), loader(X, Y[:, -1:]))
    )
    assert weighted == pytest.approx(last)


def test_biases_that_are_held_stay_zero():
    module = dstnets.ElmanModule(2, 4, bias=False)
    trainer(max_steps=2).fit(module, loader(X, Y))
    assert module.network.weights.count_nonzero() == 4 * 2 + 4 * 4 + 4


def test_off_the_cpu_and_in_other_precisions_the_plain_form_runs():
    module = dstnets.LSTMModule(2, 4, hidden_dropout=0.1).to("meta")
    module(X.to("meta")).sum().backward()
    assert module.network.weights.grad.device.type == "meta"
    trainer(max_steps=2, precision="64-true").fit(double := dstnets.GRUModule(2), loader(X, Y))
    assert double(X.double()).dtype == torch.float64


@pytest.mark.parametrize("y", [Y[:, 0], Y[..., None]])
def test_a_target_of_the_wrong_shape_is_never_broadcast(y):
    with pytest.raises(ValueError, match="shape"):
        trainer(max_steps=1).fit(dstnets.GRUModule(2, 4), loader(X, y))


@pytest.mark.parametrize("group_size", [None, 1, 3, 64])
def test_manual_updates_are_the_same_as_lightnings_own(group_size):
    automatic = dstnets.GRUModule(2, 4, schedule="one_cycle")
    manual = dstnets.GRUModule(2, 4, schedule="one_cycle", manual_updates=True)
    manual.load_state_dict(automatic.state_dict())
    batches = loader(X, Y)
    trainer(max_epochs=6).fit(automatic, batches)
    trainer(max_epochs=6).fit(
        manual, GroupedBatches(batches, group_size) if group_size else batches
    )
    torch.testing.assert_close(manual.network.weights, automatic.network.weights)


@pytest.mark.parametrize(
    ("limits", "steps", "updates"),
    [({"max_steps": 15}, 15, 7 * 4 + 3), ({"limit_train_batches": 1}, 10, 10 * 3)],
)
def test_a_group_is_one_step_of_the_trainer_and_the_schedule_spans_every_update(
    limits, steps, updates
):
    """An epoch of four batches has a group of three and a group of one."""
    module = dstnets.GRUModule(2, 4, schedule="one_cycle", manual_updates=True)
    fitting = trainer(max_epochs=10, **limits)
    fitting.fit(module, GroupedBatches(loader(X, Y), 3))
    schedule = fitting.lr_scheduler_configs[0].scheduler
    assert fitting.global_step == steps
    assert schedule.last_epoch == schedule.total_steps == updates


def test_manual_updates_log_the_epochs_loss_and_take_any_mask():
    module = dstnets.GRUModule(2, 4, learning_rate=0, manual_updates=True)
    counted = (torch.arange(64) >= 16)[:, None].expand(64, 4)  # nothing counts in the first batch
    fitting = trainer(max_epochs=2)
    fitting.fit(module, loader(X, Y, counted))
    expected = (module(X, 4) - Y)[16:].square().mean().item()
    assert fitting.callback_metrics["train_loss"].item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "y"),
    [
        ({"cell": "linear"}, Y),
        ({"cell": "sigmoid", "manual_updates": True, "huber": 1.0}, Y),
        ({"leads": 2, "manual_updates": True}, torch.stack([Y, -Y], dim=-1)),
    ],
)
def test_a_checkpoint_holds_the_cell_and_the_leads(options, y, tmp_path):
    module, fitting = dstnets.ElmanModule(2, 4, **options), trainer(max_steps=3)
    fitting.fit(module, loader(X, y))
    fitting.save_checkpoint(tmp_path / "last.ckpt")
    loaded = dstnets.ElmanModule.load_from_checkpoint(tmp_path / "last.ckpt", weights_only=True)
    assert loaded.cell == options.get("cell", "elman")
    assert loaded(X, 4).shape == y.shape
    assert torch.equal(loaded(X), module(X))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": "lstm"}, "cell must be one of"),
        ({"huber": 1.0}, "need manual_updates"),
        ({"leads": 2}, "need manual_updates"),
        ({"drift_discount": 0.5}, "need manual_updates"),
        ({"manual_updates": True, "loss": torch.sub}, "default loss"),
        ({"manual_updates": True, "outputs": 2}, "outputs=1"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        dstnets.GRUModule(2, 4, **options)


def test_groups_need_manual_updates_and_their_schedule_needs_epochs():
    groups = GroupedBatches(loader(X, Y))
    with pytest.raises(ValueError, match="manual_updates=True"):
        trainer(max_epochs=1).fit(dstnets.GRUModule(2, 4), groups)
    module = dstnets.GRUModule(2, 4, schedule="one_cycle", manual_updates=True)
    with pytest.raises(ValueError, match="max_epochs"):
        trainer(max_steps=5).fit(module, groups)


def test_an_unknown_optimiser_is_refused():
    with pytest.raises(ValueError, match="sgd"):
        Optimisation("sgd")


def test_a_schedule_of_unknown_length_is_refused():
    with pytest.raises(ValueError, match="max_steps"):
        trainer(max_epochs=-1).fit(dstnets.GRUModule(2, 4, schedule="one_cycle"), loader(X, Y))


def test_a_mask_may_be_boolean_or_empty_and_loaders_several():
    module = dstnets.GRUModule(2, 4)
    fitting = trainer(max_steps=2, val_check_interval=2)
    fitting.fit(module, loader(X, Y, Y > 100), [loader(X, Y), loader(X, Y, Y < 100)])
    first, second = (fitting.callback_metrics[f"val_loss/dataloader_idx_{k}"] for k in (0, 1))
    assert first.item() == pytest.approx(second.item())


@pytest.mark.filterwarnings("ignore")
def test_a_traced_module_follows_its_input():
    module = dstnets.GRUModule(2, 4).eval()
    traced = module.to_torchscript(method="trace", example_inputs=X[:2])
    torch.testing.assert_close(traced(X[2:4]), module(X[2:4]))


def test_threads_can_share_a_module():
    module, inputs = dstnets.GRUModule(2, 32).eval(), torch.randn(100, 16, 300, 2)
    run = torch.no_grad()(module)
    with ThreadPoolExecutor(4) as pool:
        assert all(map(torch.equal, list(pool.map(run, inputs)), map(run, inputs)))
