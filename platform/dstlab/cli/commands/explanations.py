"""The commands that ask a model why, and what if."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import MODEL_HELP, Arguments, Data, Json, ModelName, TargetLag, with_groups
from dstlab.cli.views import explanations as views
from dstlab.data.sources.hints import Hinted, Hints

app = typer.Typer()

_Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw the storm in this .png, .svg or .pdf file.")
]
_LEAD = "The lead to explain, for a model that has several. The default is the shortest."


@app.command()
@with_groups
def explain(
    at: Annotated[str, Option(metavar="TIME", help="The time that is predicted, in UTC.")],
    model: ModelName = "dst",
    data: Data = None,
    lead: Annotated[int | None, Option(metavar="HOURS", help=_LEAD)] = None,
    target_lag: TargetLag = "1",
    plot: _Plot = None,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Say how much of a prediction comes from each measured column and each past hour."""
    table = Hinted(data or None, hints)
    result = dstlab.explain(
        model, table, at=at, lead=lead, target_lag=target_lag, plot=plot, **stores
    )
    output.show(result, views.explanation, as_json)


@app.command()
@with_groups
def scenario(
    bz: Annotated[float, Option(metavar="NT", help="The storm's Bz. Southward is negative.")],
    speed: Annotated[float, Option(metavar="KM_S", help="The speed of the storm's wind.")],
    models: Annotated[list[str] | None, Argument(metavar="MODEL", help=MODEL_HELP)] = None,
    length: Annotated[
        float, Option("--hours", metavar="H", help="How long the storm's wind lasts.")
    ] = 6,
    plot: _Plot = None,
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Run an idealised storm through one or more models."""
    result = dstlab.scenario(
        models or ["dst"], bz=bz, speed=speed, hours=length, plot=plot, **stores
    )
    output.show(result, views.scenario, as_json)
