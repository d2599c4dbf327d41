"""neuralforecast's AutoLSTM, on the inputs and years of `operational`, and on past Dst."""

import time

import pandas as pd
import torch
from neuralforecast import NeuralForecast
from neuralforecast.auto import AutoLSTM
from neuralforecast.losses.pytorch import MSE
from neuralforecast.models import LSTM
from optuna.samplers import TPESampler

from dstlab.data.features.arrays import build_features
from dstlab.data.features.task import Task

HORIZON, VALIDATION_HOURS = 12, 2 * 8760


def auto_lstm(table, inputs, core_minutes, leads):
    """By horizon: its predictions for the years after 2015, and the core-minutes of its training.

    It predicts each lead from the state a whole horizon before the hour predicted, so all leads
    are as hard as the longest. The best settings are therefore fitted again for the other `leads`.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    values = pd.DataFrame(build_features(table, inputs, Task()).matrix(inputs), table.index)
    values = values.add_prefix("x").assign(y=table["dst"].ffill()).tz_localize(None)
    past = values[:"2015"]
    frame = ((values - past.mean()) / past.std()).assign(unique_id=0).reset_index(names="ds")
    default = AutoLSTM.get_default_config(h=HORIZON, backend="optuna")

    def config(trial):
        """Its own space, less the window of 768 h, one fit of which would take all the time."""
        settings = default(trial)
        return settings | {
            "input_size": trial.suggest_categorical("window", [24, 48, 96]),
            "inference_input_size": None,
            "hist_exog_list": list(values.columns.drop("y")),
            "val_check_steps": settings["max_steps"],
            "logger": False,
            "enable_progress_bar": False,
            "enable_model_summary": False,
        }

    def run(model):
        peer, started = NeuralForecast([model], "h"), time.process_time()
        peer.fit(frame[: len(past)], val_size=VALIDATION_HOURS if model.h == HORIZON else 0)
        minutes, later = (time.process_time() - started) / 60, len(frame) - len(past)
        rows = peer.cross_validation(frame, n_windows=None, test_size=later, use_fitted=True)
        predictions = {
            "time": rows["ds"],
            "lead": (rows["ds"] - rows["cutoff"]) // pd.Timedelta(hours=1),
            "dst_pred": rows[repr(model)] * past["y"].std() + past["y"].mean(),
        }
        results[model.h] = pd.DataFrame(predictions), minutes
        return peer.models[0]

    search = {"num_samples": 1000, "time_budget": 60 * core_minutes, "backend": "optuna"}
    sampler, results = TPESampler(seed=0, n_startup_trials=4), {}
    study = run(AutoLSTM(HORIZON, MSE(), config=config, search_alg=sampler, **search)).results
    best = study.best_trial.user_attrs["ALL_PARAMS"]
    for lead in set(leads) - {HORIZON}:
        run(LSTM(**best | {"h": lead, "loss": MSE(), "valid_loss": MSE()}))
    return results
