"""The search that a user would write without dstlab: Tune, OptunaSearch, ASHA and torch.nn.

It borrows dstlab's inputs, batches and scaling, so that only the search and the cells differ.
"""

import logging
import math
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pytorch_lightning as pl
import ray
import torch
from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch
from torch import Tensor, nn

from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import SUBSETS
from dstlab.data.features.sequences import Sequences
from dstlab.evaluation.scores import rms
from dstlab.search.plan import Plan
from dstlab.spec.space import Dimension, Range
from dstlab.training.batches import Batches
from dstlab.training.networks import one_core
from dstlab.training.scaling import Scaling

_CELLS = {"elman": nn.RNN, "gru": nn.GRU, "lstm": nn.LSTM}
_SEARCH_SHARE = 0.6  # of the budget. The rest trains the best point on every fold
# ASHA counts CPU seconds, not epochs, since torch's GRU is several times slower than its LSTM.
_FIRST_LOOK_SECONDS, _LONGEST_LOOK_SECONDS = 3, 60


class Module(pl.LightningModule):
    def __init__(self, inputs: int, config: dict[str, Any]) -> None:
        super().__init__()
        self.config = config
        self.cell = _CELLS[config["cell"]](inputs, config["hidden_units"], batch_first=True)
        self.head = nn.Linear(config["hidden_units"], 1)

    def forward(self, x: Tensor) -> Tensor:
        states, _ = self.cell(self._drop(x, "input_dropout"))
        scored = states[:, -self.config["stride"] :]
        return self.head(self._drop(scored, "hidden_dropout"))[..., 0]

    def _drop(self, values: Tensor, rate: str) -> Tensor:
        mask = torch.ones_like(values[:, :1])
        return values * nn.functional.dropout(mask, self.config[rate], self.training)

    def training_step(self, batch: tuple[Tensor, Tensor, Tensor]) -> Tensor:
        x, y, weights = batch
        errors = self(x) - y
        drift = ((weights * errors).sum(1).square() / (weights.sum(1) + 1e-30)).sum()
        squares = (weights * errors.square()).sum()
        return (squares - self.config["drift_discount"] * drift) / weights.sum()

    def configure_optimizers(self) -> Any:
        rate, decay = self.config["learning_rate"], self.config["weight_decay"]
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay, fused=True)
        steps = int(self.trainer.estimated_stepping_batches)
        cycle = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, rate, steps, pct_start=0.1, cycle_momentum=False
        )
        return [optimizer], [{"scheduler": cycle, "interval": "step"}]


def fit(
    data: Dataset, config: dict[str, Any], fold: int, seed: int, report: Callable[[float], None]
) -> dict[str, np.ndarray]:
    """The errors of the best epoch on validation and test hours. `report` gets its RMSE so far."""
    rows = {subset: data.rows(fold, subset) for subset in SUBSETS}
    inputs, known = data.features.matrix(config["inputs"]), data.target[rows["train"]]
    scaled = Scaling.of(inputs[rows["train"]], config["scaling"]).apply(inputs)
    x = Sequences(scaled, config["window"], config["stride"])
    scaling = Scaling.of(known[:, None], config["scaling"])
    y = scaling.apply(data.target)
    weights = 1 + config["storm_weight"] * np.abs(known - np.median(known)) / known.std()
    random = np.random.default_rng([seed, fold])
    train = Batches(x, y, rows["train"], size=config["batch_size"], weights=weights, random=random)
    torch.manual_seed(int(random.integers(2**63)))
    module = Module(inputs.shape[1], config)
    best: dict[str, Any] = {"rmse": math.inf}

    @torch.no_grad()
    def errors(subset: str) -> np.ndarray:
        batches = Batches(x, y, rows[subset], size=256, phase=data.features.ticks[0])
        module.eval()
        found = torch.cat([(module(b.x) - b.y)[b.counted > 0] for b in batches]).numpy()
        module.train()
        return found * scaling.spread

    class Validate(pl.Callback):
        def on_train_epoch_end(self, *_: Any) -> None:
            if (rmse := rms(errors("validation"))) < best["rmse"]:
                state = {name: value.clone() for name, value in module.state_dict().items()}
                best.update(rmse=rmse, state=state)
            report(best["rmse"])

    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    with one_core(), warnings.catch_warnings(action="ignore"):
        pl.Trainer(
            accelerator="cpu",
            max_epochs=config["max_epochs"],
            gradient_clip_val=1,
            callbacks=[Validate()],
            barebones=True,
        ).fit(module, train)
        module.load_state_dict(best["state"])
        return {subset: errors(subset) for subset in ("validation", "test")}


def _trial(config: dict[str, Any], data: Dataset) -> None:
    started = time.process_time()

    def report(rmse: float) -> None:
        tune.report({"val_rmse": rmse, "cpu_seconds": time.process_time() - started})

    fit(data, config, 1, 0, report)


def _final_fit(data: Dataset, config: dict[str, Any], fold: int, seed: int) -> dict[str, Any]:
    started = time.process_time()
    return fit(data, config, fold, seed, lambda _: None) | {"cpu": time.process_time() - started}


class _Clock(tune.Stopper):
    """Stops the search by the CPU time of its fits, and notes each result against that."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self.by_trial = seconds, dict[str, float]()
        self.results: list[tuple[float, float]] = []

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        self.by_trial[trial_id] = result["cpu_seconds"]
        self.results.append((sum(self.by_trial.values()) / 60, result["val_rmse"]))
        return False

    def stop_all(self) -> bool:
        return sum(self.by_trial.values()) >= self._seconds


def _domain(dimension: Dimension) -> Any:
    if not isinstance(dimension, Range):
        return tune.choice(list(dimension)) if len(dimension) > 1 else dimension[0]
    if isinstance(dimension.low, int):
        draw = tune.lograndint if dimension.log else tune.randint
        return draw(dimension.low, int(dimension.high) + 1)
    return (tune.loguniform if dimension.log else tune.uniform)(dimension.low, dimension.high)


def search(plan: Plan, core_minutes: float, seed: int) -> dict[str, Any]:
    """Search on the first fold, then train the best point on all, a seed at a time. Needs Ray."""
    (block,) = plan.spec.space.blocks
    space = {name: _domain(each) for name, each in block.items() if name != "recurrent_dropout"}
    clock = _Clock(_SEARCH_SHARE * 60 * core_minutes)
    cores = int(ray.cluster_resources()["CPU"])
    asha = ASHAScheduler(
        "cpu_seconds",
        grace_period=_FIRST_LOOK_SECONDS,
        max_t=_LONGEST_LOOK_SECONDS,
        reduction_factor=3,
    )
    with tempfile.TemporaryDirectory() as scratch:
        results = tune.Tuner(
            tune.with_parameters(_trial, data=plan.dataset),
            param_space=space,
            tune_config=tune.TuneConfig(
                metric="val_rmse",
                mode="min",
                search_alg=OptunaSearch(seed=seed),
                scheduler=asha,
                num_samples=-1,
                max_concurrent_trials=cores,
                reuse_actors=True,
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                stop=clock,
                verbose=0,
                failure_config=tune.FailureConfig(fail_fast=True),
            ),
        ).fit()
        config = results.get_best_result().config

    task, data = ray.remote(_final_fit), ray.put(plan.dataset)
    spent, last_seed, by_seed = sum(clock.by_trial.values()), 0.0, []
    while not by_seed or (len(by_seed) < plan.spec.seeds and spent + last_seed < 60 * core_minutes):
        fits = ray.get(
            [task.remote(data, config, k, len(by_seed)) for k in plan.ladder.rungs[-1].folds]
        )
        last_seed = sum(each["cpu"] for each in fits)
        spent += last_seed
        by_seed.append(fits)

    def pooled(subset: str) -> float:
        return rms(np.mean([np.concatenate([f[subset] for f in fits]) for fits in by_seed], 0))

    return {
        "core_minutes": spent / 60,
        "trials": len(clock.by_trial),
        "val_rmse": pooled("validation"),
        "test_rmse": pooled("test"),
        "first_fold": clock.results,
        "chosen": config | {"seeds": len(by_seed)},
    }
