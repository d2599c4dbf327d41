"""The commands that run models."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import MODEL_HELP, Arguments, BinWidth, Data, Json, ModelName, with_groups
from dstlab.cli.views import predictions as views
from dstlab.data.sources.hints import Hinted, Hints
from dstlab.errors import DstlabError

app = typer.Typer()


@app.command()
@with_groups
def predict(
    model: ModelName = "dst",
    data: Data = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, not to stdout.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the period too: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
    *,
    hours: Arguments,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Predict each step, as CSV. Rows before --from serve as history."""
    output.refuse_overwriting(out, data or [])
    predictions = dstlab.predict(model, Hinted(data or None, hints), plot=plot, **hours, **stores)
    output.write_table(predictions, out, as_json)


@app.command()
@with_groups
def evaluate(
    models: Annotated[
        list[str] | None,
        Argument(metavar="MODEL...", help=f"{MODEL_HELP} Or a file of predictions."),
    ] = None,
    data: Data = None,
    periods: Annotated[
        list[str] | None,
        Option(
            metavar="PERIOD|FILE", help="Score these alone, and each: a period, or a CSV of events."
        ),
    ] = None,
    bin_width: BinWidth = None,
    as_json: Json = False,
    *,
    hours: Arguments,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Score a model against the observed values, or compare several on the same hours."""
    result = dstlab.compare(
        models or ["dst"],
        Hinted(data or None, hints),
        periods=periods or (),
        bin_width=bin_width,
        **hours,
        **stores,
    )
    if as_json and len(result.models) == 1:
        output.print_json(result.models[0])
    else:
        output.show(result, views.comparison, as_json)


@app.command()
@with_groups
def forecast(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="Default: dst's champion, or operational.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        Option("--data", metavar="PATH", help="Files to read in place of SWPC's live feeds."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the forecast: .png, .svg or .pdf.")
    ] = None,
    at: Annotated[
        str | None,
        Option(metavar="TIME", help="Replay this moment, from what was measured by then."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep a log of forecasts there, and a page.")
    ] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="Default: DSTLAB_SWPC_URL, or SWPC's address.")
    ] = None,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Forecast Dst, with intervals and storm probabilities, from live solar wind."""
    result = dstlab.forecast(
        model,
        Hinted(data, hints) if data else None,
        at=at,
        out=out,
        plot=plot,
        base_url=base_url,
        **stores,
    )
    output.show(result, views.outlook, as_json)
    if result.stale and not (data or at):
        raise DstlabError("The forecast is stale. See the warnings above.")
