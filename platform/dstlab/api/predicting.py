"""Run models."""

import contextlib
import logging
import os
from pathlib import Path

import pandas as pd

from dstlab.data.features.derived_targets import with_target_if_able
from dstlab.data.sources.hints import Places, told
from dstlab.data.sources.loading import Data, load_table
from dstlab.data.table.periods import Moment, Period
from dstlab.errors import DstlabError
from dstlab.model.built_in import OPERATIONAL, find_built_in
from dstlab.model.ensemble import Ensemble
from dstlab.model.model import DEFAULT_LAG, Model, Uncertainty, at_lead, check_lag
from dstlab.model.model_files import CARD_FILE, load_ensemble
from dstlab.model.predictions import as_published, forecast_leads, report_caveats
from dstlab.record.workspace import Workspace
from dstlab.storage.files import PathLike

_log = logging.getLogger(__name__)


def load_model(
    model: PathLike | Model = "dst",
    *,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Model:
    """Load a model once, to pass to `predict` and `evaluate` many times.

    Args:
        model: A registered name (its champion), NAME@ALIAS, NAME/VERSION, an MLflow URI, the
            folder that holds a model's model.json, or a built-in model: operational, pretrained,
            persistence, burton, ak1, ak2, lund or edda.
    """
    if not isinstance(model, str | os.PathLike):
        return model
    # Release 1.0 let users register this name, and theirs must not turn into ours.
    own = False
    with contextlib.suppress(DstlabError):  # a built-in model needs no store
        own = model == OPERATIONAL and has_champion(OPERATIONAL, workspace, tracking_uri)
    if isinstance(model, str) and not own and (built_in := find_built_in(model)):
        return built_in
    if (not isinstance(model, str) or os.sep in model) and Path(model, CARD_FILE).is_file():
        ensemble = load_ensemble(Path(model), str(model))
    else:
        ensemble = _load_from_registry(str(model), Workspace.locate(workspace, tracking_uri))
    if warning := ensemble.check_code():
        _log.warning(warning)
    return ensemble


def _load_from_registry(reference: str, workspace: Workspace) -> Ensemble:
    from dstlab.migrations.registry import open_registry  # MLflow takes seconds to import
    from dstlab.registry.loading import check_reference, load_registered
    from dstlab.tracking.client import store_errors

    check_reference(reference, workspace)
    with store_errors():
        return load_registered(reference, open_registry(workspace))


def has_champion(name: str, workspace: PathLike | None, tracking_uri: str | None) -> bool:
    """Also if that was deleted, so that no built-in model takes its place unnoticed."""
    place = Workspace.locate(workspace, tracking_uri)
    if not place.server and not place.database.exists():
        return False
    from dstlab.migrations.registry import open_registry  # MLflow takes seconds to import
    from dstlab.tracking.client import store_errors

    with store_errors():
        return open_registry(place).champion_history(name) != []


def predict(
    model: PathLike | Model,
    data: Data | None = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    lead: int | None = None,
    uncertainty: Uncertainty = "calibrated",
    target_lag: int | str | None = DEFAULT_LAG,
    plot: PathLike | None = None,
    wind_at: Places | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """Predict each of the model's steps from `start` to `end`. Earlier rows serve as history.

    It returns the columns `time` (the time predicted), `dst_pred`, `dst_std`, intervals, storm
    probabilities and flags, with the model's own target in place of `dst`. See docs/predicting.md.
    A model with several leads gives a row for each time and `lead`.

    Args:
        lead: Only this one of the model's leads.
        uncertainty: Where σ comes from: "calibrated" on validation hours, the spread of the
            "ensemble", the spread of 100 samples with "dropout" left on, or the model's "gp".
        target_lag: How many hours late observed values reach a model's correction, or None for
            never. Inputs keep the lag that they were trained with.
        plot: An image file to draw the predictions in, beside any observations. Of several
            leads it shows the longest.
        wind_at: As in `read_data`.
    """
    period, lag = Period.between(start, end), check_lag(target_lag)
    whole = load_model(model, workspace=workspace, tracking_uri=tracking_uri)
    loaded, table = at_lead(whole, lead), load_table(told(data, wind_at), whole.task.timing)
    by_lead = forecast_leads(loaded, table, period, uncertainty, lag)
    predictions = by_lead[max(by_lead)]
    report_caveats(loaded, predictions, table, lag)
    if plot is not None:
        from dstlab.evaluation.style import save
        from dstlab.evaluation.timeline import timeline_figure

        table = with_target_if_able(table, loaded.task.target)
        save(timeline_figure(predictions, table, loaded.task.target, loaded.name), Path(plot))
    published = {k: as_published(hours, loaded.task.target) for k, hours in by_lead.items()}
    if len(whole.leads) == 1:
        return published[whole.leads[0]].reset_index(names="time")
    rows = pd.concat(frame.assign(lead=hours) for hours, frame in published.items())
    return rows.reset_index(names="time").sort_values(["time", "lead"], ignore_index=True)
