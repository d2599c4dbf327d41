"""Run any model over a table, and make the table of its predictions."""

import logging
from typing import get_args

import numpy as np
import pandas as pd

from dstlab.errors import InputError, suggest
from dstlab.features.arrays import build_features, report_gaps
from dstlab.features.derived_targets import with_target
from dstlab.features.inputs import columns_behind
from dstlab.forecasting.distribution import INTERVALS, Normal
from dstlab.forecasting.handover import blend, companion_share
from dstlab.forecasting.model import Companion, Model, Uncertainty
from dstlab.table.access import is_simulated
from dstlab.table.columns import SIMULATED
from dstlab.table.periods import HOUR, Period, within
from dstlab.table.targets import Target

_log = logging.getLogger(__name__)

_Mask = np.typing.NDArray[np.bool_]


def forecast(
    model: Model, table: pd.DataFrame, period: Period, uncertainty: Uncertainty
) -> pd.DataFrame:
    """A row for each hour of the period that the table reaches, indexed by the hour predicted.

    Hours in gaps past the limit have no value. `filled` marks hours with a filled input, and
    `warm_up` those whose history is cut short by such a gap or by the start of the data. With a
    companion, `model` says which made the row: "main", "companion" or a "blend".
    """
    if uncertainty not in get_args(Uncertainty):
        advice = suggest(uncertainty, get_args(Uncertainty))
        raise InputError(f'The uncertainty cannot be "{uncertainty}". {advice}')
    if reads_target(model):
        table = with_target(table, model.task.target)
    times = pd.DatetimeIndex(table.index) + model.task.lead * HOUR
    wanted = within(times, [period])
    if not wanted.any():
        raise InputError(
            "The period asked for lies outside the data, which allow predictions from "
            f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}."
        )
    if companion := model.companion:
        hours = _with_companion(model, companion, table, wanted, uncertainty)[wanted]
    else:
        hours = _run(model, table, wanted, uncertainty)[wanted]
    if hours["mean"].isna().all():
        raise InputError("No hour of the period asked for has the inputs that the model needs.")

    values = pd.DataFrame(_columns(Normal.of(hours, "mean"), model.task.target), hours.index)
    result = values.join(hours.drop(columns=["mean", "std"]))
    if model.simulated or is_simulated(table):
        result[SIMULATED] = 1
    return result


def forecast_leads(
    model: Model, table: pd.DataFrame, period: Period, uncertainty: Uncertainty
) -> dict[int, pd.DataFrame]:
    """The same for each of the model's leads with which the table reaches the period."""
    leads = [
        lead
        for lead in model.leads
        if period.overlaps(Period(table.index[0] + lead * HOUR, table.index[-1] + lead * HOUR))
    ]
    return {
        lead: forecast(model.at_lead(lead), table, period, uncertainty)
        for lead in leads or model.leads
    }


def reads_target(model: Model) -> bool:
    return model.task.target.name in columns_behind(*model.inputs)


def _run(
    model: Model, table: pd.DataFrame, wanted: _Mask, uncertainty: Uncertainty
) -> pd.DataFrame:
    """A row for each of the table's, with a mean and σ where it is wanted and can be had."""
    features = build_features(table, model.inputs, model.task)
    mean, std = np.full((2, len(table)), np.nan)
    if len(rows := np.flatnonzero(wanted & features.usable)):
        estimate = model.estimate(features, rows, uncertainty)
        mean[rows], std[rows] = estimate.mean, estimate.std
    rows = np.arange(len(table))
    last_break = np.maximum.accumulate(np.where(features.usable, -1, rows))
    warm_up = features.usable & (rows - last_break < model.task.rows(model.warm_up_hours))
    columns = {"mean": mean, "std": std, "filled": features.filled, "warm_up": warm_up}
    return pd.DataFrame(columns, index=features.times)


def _with_companion(
    model: Model, companion: Companion, table: pd.DataFrame, wanted: _Mask, uncertainty: Uncertainty
) -> pd.DataFrame:
    """The companion's σ is always its calibrated one, since it may have no other."""
    ours, theirs = columns_behind(*model.inputs), columns_behind(*companion.model.inputs)
    if absent := [name for name in ours if name not in table or table[name].isna().all()]:
        alone = _run(companion.model, table, wanted, "calibrated")
        _log.warning("The data have no %s, so the companion runs alone.", " and no ".join(absent))
        return alone.assign(model="companion")

    main = _run(model, table, wanted, uncertainty)
    share = companion_share(table, ours, theirs, companion.handover_hours, model.task)
    share[main["mean"].isna()] = 1
    other = _run(companion.model, table, wanted & (share > 0), "calibrated")
    share[other["mean"].isna()] = 0
    return blend(main, other, share)


def _columns(forecast: Normal, target: Target) -> dict[str, np.ndarray]:
    columns = {"pred": forecast.mean, "std": forecast.std}
    for percent in INTERVALS:
        columns[f"low_{percent}"], columns[f"high_{percent}"] = forecast.interval(percent)
    odds = {target.odds_column(k): forecast.probability(target.side, k) for k in target.odds_levels}
    return {f"{target.name}_{name}": values for name, values in columns.items()} | odds


def beside_observed(predictions: pd.DataFrame, table: pd.DataFrame, target: Target) -> pd.DataFrame:
    """The columns observed, predicted and std. The first is empty if the table lacks the target."""
    hours = predictions[[f"{target.name}_pred", f"{target.name}_std"]]
    observed = table.reindex(predictions.index, columns=[target.name])[target.name]
    return hours.set_axis(["predicted", "std"], axis=1).assign(observed=observed)


def report_caveats(model: Model, predictions: pd.DataFrame) -> None:
    """Tell the user what `forecast` has marked."""
    usable = predictions[f"{model.task.target.name}_pred"].notna().to_numpy()
    report_gaps(usable, predictions["filled"].to_numpy(), model.task, model.name)
    if short := predictions["warm_up"].sum():
        _log.warning(
            f"{short:,} hours have less than the {model.warm_up_hours} h of history that "
            f"{model.name} needs, so they are less accurate. Earlier data would mend that."
        )
    if "model" in predictions and (count := predictions["model"].ne("main").sum()):
        _log.info(f"The companion takes part in {count:,} hours.")
    if SIMULATED in predictions:
        _log.warning(simulation_warning(model))


def simulation_warning(model: Model) -> str:
    if model.simulated:
        return f"{model.name} learnt from simulated data."
    return f"The data given to {model.name} are simulated."
