"""Forecast from live data."""

import dataclasses
import logging
from pathlib import Path

from dstlab.api.predicting import load_model
from dstlab.errors import DstlabError, InputError
from dstlab.features.inputs import columns_behind
from dstlab.forecasting.built_in import DEFAULT_MODEL, PRETRAINED
from dstlab.forecasting.model import Model
from dstlab.forecasting.outlook import Outlook, outlook
from dstlab.sources.hints import Hints
from dstlab.sources.loading import Data, load
from dstlab.sources.reading.merging import merge
from dstlab.sources.remote import noaa
from dstlab.storage.files import PathLike
from dstlab.tracking.workspace import Workspace

_log = logging.getLogger(__name__)


def forecast(
    model: PathLike | Model | None = None,
    data: Data | None = None,
    *,
    plot: PathLike | None = None,
    base_url: str | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Outlook:
    """The latest value that the solar wind allows, for each of the model's leads.

    Look at `stale` and `warnings` in the result before you pass it on.

    Args:
        model: By default the champion of "dst", or "pretrained" if there is none.
        data: By default SWPC's live feeds, with what earlier calls fetched from them.
        plot: An image file to draw the last three days in.
        base_url: Where the feeds are. By default DSTLAB_SWPC_URL, or SWPC's own address.
    """
    if model is None:
        model = _default_model(Workspace.locate(workspace, tracking_uri))
    loaded = load_model(model, workspace=workspace, tracking_uri=tracking_uri)
    if data is None:
        parts, failures = noaa.read_feeds(columns_behind(*loaded.inputs), base_url)
        if not parts:
            raise DstlabError(" ".join([*failures, "There are no data to forecast from."]))
        table = merge(parts, Hints())
    else:
        (parts, table), failures = load(data), []
    try:
        result, recent = outlook(loaded, parts, table)
    except InputError as error:
        if data is not None:
            raise
        raise DstlabError(" ".join([*failures, str(error)])) from None
    result = dataclasses.replace(result, warnings=(*failures, *result.warnings))
    for warning in result.warnings:
        _log.warning(warning)
    if plot is not None:
        from dstlab.evaluation.style import save
        from dstlab.evaluation.timeline import timeline_figure

        title = f"{loaded.name}, from data until {result.measured_until:%Y-%m-%d %H:%M} UTC"
        title += " (stale)" * result.stale
        save(timeline_figure(recent, table, loaded.task.target, title), Path(plot))
    return result


def _default_model(place: Workspace) -> str:
    if place.server or place.database.exists():
        from dstlab.registry.catalogue import Catalogue  # MLflow takes seconds to import
        from dstlab.tracking.client import connect, store_errors

        with store_errors():
            if Catalogue(connect(place)).champion(DEFAULT_MODEL):
                return DEFAULT_MODEL
    return PRETRAINED
