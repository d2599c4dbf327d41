from typing import ClassVar

import numpy as np
import pytest
import torch
from pytorch_lightning import LightningModule, Trainer

import dstnets
from dstlab import InputError
from dstlab.data.features.arrays import build_features
from dstlab.data.features.inputs import PAPER_INPUTS
from dstlab.data.features.task import Task
from dstlab.training.fit import fit
from dstlab.training.gradient_free import breed
from dstlab.training.inference import Runner
from dstlab.training.results import DivergedError
from dstlab.training.settings import Settings
from dstnets.cells import CELLS, get_cell

TRAIN, VALIDATION = np.arange(200, 17000), np.arange(17000, 22000)


@pytest.fixture(scope="module")
def table(wind):
    return wind.set_index("time")


@pytest.fixture(scope="module")
def features(table):
    return build_features(table, PAPER_INPUTS, Task())


@pytest.fixture(scope="module")
def train(table, features):
    def run(target=None, seed=0, **changes):
        curve = []
        settings = {"hidden_units": 8, "window": 24, "stride": 24, "max_epochs": 6} | changes
        network = fit(
            features,
            table["dst"].to_numpy(np.float32) if target is None else target,
            train=TRAIN,
            validation=VALIDATION,
            settings=Settings(**settings),
            seed=np.random.SeedSequence(seed),
            on_epoch=curve.append,
        )
        return network, curve

    return run


def test_every_cell_that_a_spec_can_name_exists():
    assert [get_cell(name).gates for name in CELLS] == [1, 3, 1, 4, 1]


@pytest.mark.parametrize(
    "changes",
    [
        {"cell": "elman", "max_epochs": 30},
        {"cell": "gru", "optimizer": "rmsprop", "recurrent_dropout": 0.1},
        {"cell": "gru", "layers": 2, "hidden_dropout": 0.05, "max_epochs": 3},
        {"cell": "mlp", "max_epochs": 3},
        {"cell": "tcn", "max_epochs": 3, "input_dropout": 0.02},
        {"cell": "ridge"},
        {"cell": "boosting", "trees": 20, "window": 12},
        {"stride": 1, "batch_size": 128, "scaling": "minmax", "schedule": "constant"},
    ],
)
def test_a_fit_explains_most_of_the_variance(train, table, changes):
    _, curve = train(learning_rate=0.02, **changes)
    assert min(epoch.val_rmse for epoch in curve) < 0.6 * table["dst"].iloc[VALIDATION].std()


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        ("elman", "ElmanModule"),
        ("linear", "ElmanModule"),
        ("sigmoid", "ElmanModule"),
        ("gru", "GRUModule"),
        ("lstm", "LSTMModule"),
        ("mlp", "MLPModule"),
        ("tcn", "TCNModule"),
    ],
)
def test_a_fit_trains_the_public_module_of_its_cell(train, monkeypatch, cell, name):
    trained, real_fit = [], Trainer.fit

    def spy(trainer, module, *loaders):
        trained.append(module)
        real_fit(trainer, module, *loaders)

    monkeypatch.setattr(Trainer, "fit", spy)
    network, _ = train(cell=cell, max_epochs=1)
    (module,) = trained
    assert type(module) is getattr(dstnets, name)
    assert module.cell == cell
    np.testing.assert_equal(
        network.weights, {k: v.numpy() for k, v in module.network.state_dict().items()}
    )


def test_early_stopping_keeps_the_best_epoch(train, table, features):
    network, curve = train(learning_rate=0.1, schedule="constant", patience=2, max_epochs=100)
    best = min(curve, key=lambda epoch: epoch.val_rmse)
    assert len(curve) == best.number + 2
    error = Runner(features, VALIDATION).run(network)[0].mean - table["dst"].iloc[VALIDATION]
    assert np.sqrt(np.mean(error**2)) == pytest.approx(best.val_rmse, rel=1e-4)


def test_the_seed_alone_decides_and_global_state_is_untouched(train):
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (train(seed=s, hidden_dropout=0.2, max_epochs=1)[1] for s in (0, 0, 1))
    assert first == again != other
    assert torch.equal(state, torch.get_rng_state())
    assert threads == torch.get_num_threads()


def test_targets_outside_the_training_rows_never_reach_the_weights(train, table):
    target = table["dst"].to_numpy(np.float32, copy=True)
    target[:200], target[22000:] = np.nan, np.nan
    target[VALIDATION] = 1e4
    poisoned, clean = train(target, max_epochs=1)[0], train(max_epochs=1)[0]
    np.testing.assert_equal(poisoned.weights, clean.weights)
    np.testing.assert_equal(poisoned.target_scaling.centre, clean.target_scaling.centre)


def test_fused_and_plain_training_follow_the_same_curve(train):
    fused, plain = (
        train(fused=f, max_epochs=1, recurrent_dropout=0.2)[1][0] for f in (True, False)
    )
    assert fused.val_rmse == pytest.approx(plain.val_rmse, rel=1e-3)


def test_minmax_maps_the_training_hours_onto_minus_one_to_one(train, features):
    network, _ = train(scaling="minmax", max_epochs=1)
    scaled = network.input_scaling.apply(features.matrix(PAPER_INPUTS)[TRAIN])
    np.testing.assert_allclose([-scaled.min(axis=0), scaled.max(axis=0)], 1, rtol=1e-5)


def test_divergence_is_raised(train):
    with pytest.raises(DivergedError, match="epoch 1"):
        train(learning_rate=1e30)


def test_a_fit_stays_one_process_inside_a_slurm_job(train, monkeypatch):
    alone = train(max_epochs=1)[1]
    monkeypatch.setenv("SLURM_NTASKS", "8")
    monkeypatch.setenv("SLURM_JOB_NAME", "sweep")
    assert train(max_epochs=1)[1] == alone


def test_the_random_walk_only_goes_downhill_and_adds_no_bias(train):
    edda = {"cell": "elman", "hidden_units": 4, "bias": False, "max_epochs": 1}
    network, curve = train(walk_steps=600, walk_std=0.01, **edda)
    walked = [epoch.train_rmse for epoch in curve[1:]]
    assert len(walked) == 3
    assert walked == sorted(set(walked), reverse=True)
    assert np.count_nonzero(network.weights["weights"]) == 4 * 9 + 4 * 4 + 4


def test_evolution_keeps_its_best_member_and_stops_at_its_goal(train, table):
    goal = 0.85 * float(table["dst"].iloc[TRAIN].std())
    genetic = {"method": "genetic", "cell": "sigmoid", "hidden_units": 2, "population": 30}
    _, curve = train(
        selection_power=20, mutation_std=0.5, stop_rmse=goal, max_epochs=500, **genetic
    )
    errors = np.array([epoch.train_rmse for epoch in curve])
    assert (np.diff(errors) < 1e-4).all()
    assert errors[-1] < goal <= errors[-2]
    assert curve[-1].fitness == pytest.approx(errors[-1] ** -2)


def test_children_come_by_roulette_one_cut_and_one_mutation():
    parents = np.repeat(np.float32([0, 1]), 2000)[:, None] * np.ones(6, np.float32)
    fitness, free, random = (
        1 + 2 * parents[:, 0].astype(float),
        np.ones(6),
        np.random.default_rng(0),
    )
    crossed = breed(parents, fitness, free, Settings(crossover_rate=1, mutation_rate=0), random)
    assert crossed.mean() == pytest.approx(0.75, abs=0.02)
    assert set(np.abs(np.diff(crossed)).sum(axis=1)) == {0, 1}
    mutated = breed(parents, fitness, free, Settings(crossover_rate=0, mutation_rate=1), random)
    assert set((mutated % 1 != 0).sum(axis=1)) == {1}


def test_a_storm_weight_trades_quiet_hours_for_disturbed_ones(train, table, features):
    dst = table["dst"].to_numpy()[TRAIN]
    plain, weighted = (
        Runner(features, TRAIN).run(train(storm_weight=w, max_epochs=3)[0])[0].mean - dst
        for w in (0, 10)
    )
    deep = dst < np.percentile(dst, 1)
    assert np.mean(weighted[deep] ** 2) < np.mean(plain[deep] ** 2)


class Plateau(LightningModule):
    """Learns nothing, so its scheduler lowers the rate after every epoch but the first."""

    rates: ClassVar = []

    def __init__(self, inputs, hidden_units):
        super().__init__()
        self.output = torch.nn.Linear(inputs, 1)

    def forward(self, x):
        return self.output(x)

    def training_step(self, batch):
        x, _, _ = batch
        return 0 * self(x).sum()

    def on_train_epoch_start(self):
        self.rates.append(self.optimizers().param_groups[0]["lr"])

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), 1)
        plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, factor=0.5, patience=0)
        monitored = {"scheduler": plateau, "monitor": "val_loss"}
        return {"optimizer": optimizer, "lr_scheduler": monitored}


class Improving(Plateau):
    def validation_step(self, batch):
        self.log("val_loss", 1 / (1 + self.current_epoch), batch_size=len(batch[2]))


@pytest.mark.parametrize(("kind", "rates"), [(Plateau, [1, 1, 0.5]), (Improving, [1, 1, 1])])
def test_a_users_scheduler_can_monitor_val_loss(train, monkeypatch, kind, rates):
    monkeypatch.setattr(torch, "Mine", kind, raising=False)
    kind.rates.clear()
    train(cell="torch:Mine", max_epochs=3, batch_size=512)
    assert kind.rates == rates


def test_our_public_modules_serve_as_a_users_own(train, table):
    _, curve = train(cell="dstnets:GRUModule", module_learning_rate=0.02, max_epochs=3)
    assert curve[-1].val_rmse < 0.6 * table["dst"].iloc[VALIDATION].std()


@pytest.mark.parametrize("leads", [(), (0, 3)])
def test_the_last_epoch_is_kept_and_centred_on_the_training_hours(table, features, leads):
    dst = table["dst"].to_numpy(np.float32)
    target, train, validation = dst, TRAIN, VALIDATION
    if leads:  # far apart, so that no one shift could centre both
        target = np.column_stack([dst, np.roll(dst, -3) + 30])
        train, validation = ((r.repeat(2), np.tile([0, 1], len(r))) for r in (TRAIN, VALIDATION))
    small = {"hidden_units": 4, "window": 24, "stride": 24, "max_epochs": 3, "drift_discount": 0.9}

    def run(target):
        return fit(
            features,
            target,
            train=train,
            validation=validation,
            settings=Settings(**small, keep="last"),
            seed=np.random.SeedSequence(0),
            on_epoch=lambda _: None,
            joint_leads=leads,
        )

    network = run(target)
    means = [output.mean for output in Runner(features, TRAIN).run(network).values()]
    errors = np.column_stack(means) - target[TRAIN].reshape(len(TRAIN), -1)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=1e-3)

    # With these answers the first epoch would be the best, but they must not matter.
    misleading = target.copy()
    misleading[VALIDATION] *= -1
    np.testing.assert_equal(run(misleading).weights, network.weights)


def test_hours_with_a_filled_input_can_be_left_out_of_training(train, table, features):
    spoilt = np.where(features.filled, 500, table["dst"]).astype(np.float32)
    assert features.filled[TRAIN].sum() > 50
    for train_on, is_same in {"measured": True, "all": False}.items():
        clean, dirty = (train(y, train_on=train_on, max_epochs=1)[0] for y in (None, spoilt))
        assert np.array_equal(clean.weights["weights"], dirty.weights["weights"]) == is_same


def test_ridge_finds_an_exact_rule_of_lagged_inputs(train, features):
    b, v = (features.values[name][:, 0] for name in ("b", "v"))
    target = 3 * np.roll(b, 2) - 0.01 * (np.roll(v, 4) + np.roll(v, 5)) + 7
    network, (epoch,) = train(target, cell="ridge", alpha=1e-6, storm_weight=0.3)
    (output,) = Runner(features, VALIDATION).run(network).values()
    np.testing.assert_allclose(output.mean, target[VALIDATION], atol=0.01)
    assert epoch.val_rmse < 0.01


def test_a_regression_refuses_a_table_past_its_limit(train, monkeypatch):
    monkeypatch.setattr("dstlab.training.regression.MAX_VALUES", 1000)
    with pytest.raises(InputError, match="ridge can take 1,000 lagged values"):
        train(cell="ridge")


class Window(torch.nn.Linear):
    def __init__(self, inputs, hidden_units):
        super().__init__(4 * inputs, 1)

    def forward(self, x):
        return super().forward(x.view(len(x), -1))


class WindowWithItsOwnStep(LightningModule):
    def __init__(self, inputs, hidden_units):
        super().__init__()
        self.window = Window(inputs, hidden_units)

    def forward(self, x):
        return self.window(x)

    def training_step(self, batch): ...


@pytest.mark.parametrize(("stride", "batch_size"), [(1, 192), (24, 8)])
def test_a_users_module_may_map_a_window_to_one_value(
    train, features, monkeypatch, stride, batch_size
):
    monkeypatch.setattr(torch, "Mine", Window, raising=False)
    target = np.roll(features.values["b"][:, 0], 3)
    sizes = {"window": 4, "stride": stride, "batch_size": batch_size, "max_epochs": 3}
    network, _ = train(target, cell="torch:Mine", learning_rate=0.05, **sizes)
    (output,) = Runner(features, VALIDATION).run(network).values()
    assert np.std(output.mean - target[VALIDATION]) < 0.1 * target.std()


def test_with_its_own_training_step_such_a_module_needs_a_stride_of_1(train, monkeypatch):
    monkeypatch.setattr(torch, "Mine", WindowWithItsOwnStep, raising=False)
    with pytest.raises(InputError, match=r"Set space\.stride to 1"):
        train(cell="torch:Mine", window=4)
