"""`dstlab demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import (
    Columns,
    DateOrder,
    Header,
    Json,
    TrackingUri,
    WorkspaceFolder,
    read,
)
from dstlab.cli.progress import progress_display
from dstlab.cli.views import demonstration as views

app = typer.Typer()


@app.command()
def demo(
    data: Annotated[
        list[Path] | None,
        Option("--data", metavar="PATH", help="A file or folder. Default: simulated data."),
    ] = None,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Sweep, promote and predict a storm, on simulated data or on --data."""
    with progress_display() as on_progress:
        result = dstlab.demo(
            read(data, column, header, date_order) if data else None,
            on_progress=on_progress,
            workspace=workspace,
            tracking_uri=tracking_uri,
        )
    command = [output.program(), "ui"]
    command += ["--workspace", str(workspace)] if workspace else []
    command += ["--tracking-uri", tracking_uri] if tracking_uri else []
    output.show(result, lambda done: views.demo(done, shlex.join(command)), as_json)
