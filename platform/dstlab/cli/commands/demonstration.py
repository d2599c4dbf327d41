"""`dstlab demo`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import Arguments, Json, with_groups
from dstlab.cli.progress import progress_display
from dstlab.cli.views import demonstration as views
from dstlab.data.sources.hints import Hinted, Hints

app = typer.Typer()


@app.command()
@with_groups
def demo(
    data: Annotated[
        list[Path] | None,
        Option(
            "--data",
            metavar="PATH",
            help="A file or folder of real data to use. By default the demo simulates its data.",
        ),
    ] = None,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Run a small sweep, promote its model and plot a storm, in about a minute."""
    with progress_display() as on_progress:
        result = dstlab.demo(
            Hinted(data, hints) if data else None, on_progress=on_progress, **stores
        )
    output.show(result, lambda done: views.demo(done, output.command_for(stores)), as_json)
