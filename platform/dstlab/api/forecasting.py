"""Forecast from live data."""

import dataclasses
import logging
from pathlib import Path

from dstlab.api.predicting import load_model
from dstlab.data.formats.source import Hints
from dstlab.data.inputs import columns_behind
from dstlab.data.reading.merging import merge
from dstlab.data.remote import noaa
from dstlab.data.table import Data, PathLike, load_parts
from dstlab.errors import DstlabError, InputError
from dstlab.forecasting.built_in import PRETRAINED
from dstlab.forecasting.model import Model
from dstlab.forecasting.outlook import Outlook, outlook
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
        feeds = [noaa.FIELD, noaa.PLASMA] + [noaa.DST] * ("dst" in columns_behind(*loaded.inputs))
        parts, failures = noaa.read_feeds(feeds, base_url)
        if not parts:
            raise DstlabError(" ".join([*failures, "There are no data to forecast from."]))
    else:
        parts, failures = load_parts(data), []
    table = merge(parts, Hints())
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
        save(timeline_figure(recent, table, result.target, title), Path(plot))
    return result


def _default_model(place: Workspace) -> str:
    if place.server or place.database.exists():
        from dstlab.registry.catalogue import Catalogue  # MLflow takes seconds to import
        from dstlab.tracking.client import connect, store_errors

        with store_errors():
            if Catalogue(connect(place)).champion("dst"):
                return "dst"
    return PRETRAINED
