"""The commands of the registry."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import (
    Columns,
    DateOrder,
    Header,
    Json,
    SweepName,
    TrackingUri,
    WorkspaceFolder,
    read,
)
from dstlab.cli.views import registry as views

app = typer.Typer()


@app.command()
def promote(
    name: SweepName,
    model: Annotated[
        str | None,
        Option("--as", metavar="MODEL", help="The registered name. Default: the target's."),
    ] = None,
    top: Annotated[
        int | None,
        Option(metavar="K", help="Average K unlike trials per fold. Default: the spec's."),
    ] = None,
    companion: Annotated[
        str | None, Option(metavar="NAME", help="A field-only sweep, for gaps in the plasma data.")
    ] = None,
    handover_hours: Annotated[
        int, Option(metavar="H", help="The companion takes over in gaps longer than this.")
    ] = 3,
    data: Annotated[
        list[Path] | None,
        Option("--data", metavar="PATH", help="Hours to judge on. Default: the sweep's holdout."),
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Make it champion whatever the verdict.")
    ] = False,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Register a sweep's best fold models. Their ensemble becomes champion if it is better."""
    result = dstlab.promote(
        name,
        model=model,
        top=top,
        companion=companion,
        handover_hours=handover_hours,
        data=read(data, column, header, date_order) if data else None,
        force=force,
        workspace=workspace,
        tracking_uri=tracking_uri,
    )
    output.show(result, views.promotion, as_json)


@app.command()
def rollback(
    model: Annotated[str, Argument(metavar="MODEL", help="A registered name.")],
    as_json: Json = False,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Restore a model's previous champion."""
    result = dstlab.rollback(model, workspace=workspace, tracking_uri=tracking_uri)
    output.show(result, views.rollback, as_json)


@app.command()
def models(
    as_json: Json = False, workspace: WorkspaceFolder = None, tracking_uri: TrackingUri = None
) -> None:
    """List the registered versions, with their aliases, scores and origin."""
    output.show(
        dstlab.models(workspace=workspace, tracking_uri=tracking_uri), views.models, as_json
    )
