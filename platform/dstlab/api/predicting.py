"""Run models."""

import contextlib
import os
from pathlib import Path

import pandas as pd

from dstlab.data.periods import Moment, Period
from dstlab.data.table import Data, PathLike, load_table
from dstlab.data.targets import with_target
from dstlab.errors import InputError
from dstlab.forecasting.baselines import find_baseline
from dstlab.forecasting.ensemble import CARD_FILE, Ensemble
from dstlab.forecasting.model import Model, Uncertainty, forecast, report_caveats
from dstlab.tracking.workspace import Workspace


def load_model(
    model: PathLike | Model = "dst",
    *,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Model:
    """Load a model once, to pass to `predict` and `evaluate` many times.

    Args:
        model: A registered name (its champion), NAME@ALIAS, NAME/VERSION, an MLflow URI, the
            folder that holds a model's model.json, or a baseline: persistence, burton, ak1, ak2,
            lund or edda.
    """
    if not isinstance(model, str | os.PathLike):
        return model
    if isinstance(model, str) and (baseline := find_baseline(model)):
        return baseline
    if os.sep in str(model) and Path(model, CARD_FILE).is_file():
        return Ensemble.load(Path(model), str(model))

    from dstlab.registry.loading import load_registered  # MLflow takes seconds to import

    return load_registered(str(model), Workspace.locate(workspace, tracking_uri))


def predict(
    model: PathLike | Model,
    data: Data,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    uncertainty: Uncertainty = "calibrated",
    plot: PathLike | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """Predict each hour from `start` to `end`. Earlier rows serve as history.

    It returns the columns `time` (the hour predicted), `dst_pred`, `dst_std`, intervals, storm
    probabilities and flags, with the model's own target in place of `dst`. See docs/models.md.

    Args:
        uncertainty: Where σ comes from: "calibrated" on validation hours, the spread of the
            "ensemble", or the spread of 100 samples with "dropout" left on.
        plot: An image file to draw the predictions in, beside any observations.
    """
    period, table = Period.between(start, end), load_table(data)
    loaded = load_model(model, workspace=workspace, tracking_uri=tracking_uri)
    predictions = forecast(loaded, table, period, uncertainty)
    report_caveats(loaded, predictions)
    if plot is not None:
        from dstlab.evaluation.style import save
        from dstlab.evaluation.timeline import timeline_figure

        with contextlib.suppress(InputError):  # without its columns, there is nothing observed
            table = with_target(table, loaded.task.target)
        save(timeline_figure(predictions, table, loaded.task.target, loaded.name), Path(plot))
    return predictions.reset_index(names="time")
