"""The commands. They reach the API through `dstlab.<name>`, so `--help` imports none of it."""

import contextlib
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import data_commands, output, views
from dstlab.cli.options import (
    MODEL_HELP,
    BinWidth,
    Columns,
    Data,
    DateOrder,
    End,
    Header,
    Json,
    Lead,
    ModelName,
    Start,
    SweepName,
    TrackingUri,
    Uncertainty,
    WorkspaceFolder,
    read,
)
from dstlab.cli.progress import progress_display
from dstlab.errors import DstlabError, InputError, suggest

app = typer.Typer(
    help="Find, compare and ship recurrent networks that predict Dst from the solar wind.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.add_typer(data_commands.app, name="data")


def _print_version(asked: bool) -> None:
    if asked:
        print("dstlab", dstlab.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def sweep(
    spec: Annotated[str, Argument(metavar="SPEC", help="A preset's name, or a YAML file.")],
    data: Data = None,
    name: Annotated[str | None, Option(help="Default: the preset's or the file's name.")] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change the spec, as in search.trials=4."),
    ] = None,
    ray_address: Annotated[
        str | None, Option(help="A cluster to join. Default: RAY_ADDRESS, or a private Ray.")
    ] = None,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Search a space of networks. The same command again resumes it."""
    from dstlab.search.loading import parse_override

    with progress_display() as on_progress:
        result = dstlab.sweep(
            spec,
            read(data, column, header, date_order),
            name=name,
            overrides=dict(map(parse_override, overrides or ())),
            ray_address=ray_address,
            on_progress=on_progress,
            workspace=workspace,
            tracking_uri=tracking_uri,
        )
    output.show(result, views.sweep, as_json)
    if result.state == "interrupted":
        raise DstlabError("Interrupted. Finished fits are kept, and the same command resumes.")
    if result.state == "out_of_time":
        print("The time budget is spent. The same command goes on from here.", file=sys.stderr)
    if result.state == "failed":
        raise DstlabError("Every trial failed.")


@app.command()
def status(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A sweep's name.")] = None,
    as_json: Json = False,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """List the sweeps, or rank one sweep's trials."""
    if name is None:
        output.show(
            dstlab.sweeps(workspace=workspace, tracking_uri=tracking_uri), views.sweeps, as_json
        )
    else:
        output.show(
            dstlab.status(name, workspace=workspace, tracking_uri=tracking_uri),
            views.sweep,
            as_json,
        )


@app.command()
def ui(
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 5000,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Browse sweeps, trials, fits and models in the MLflow UI."""
    with contextlib.suppress(KeyboardInterrupt):
        dstlab.ui(port=port, workspace=workspace, tracking_uri=tracking_uri)


@app.command()
def promote(
    name: SweepName,
    model: Annotated[
        str | None, Option("--as", metavar="MODEL", help="The registered name. Default: dst.")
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


@app.command()
def predict(
    model: ModelName = "dst",
    data: Data = None,
    start: Start = None,
    end: End = None,
    lead: Lead = None,
    uncertainty: Uncertainty = "calibrated",
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, not to stdout.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the period too: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Predict each hour, as CSV. Rows before --from serve as history."""
    output.refuse_overwriting(out, data or [])
    predictions = dstlab.predict(
        model,
        read(data, column, header, date_order),
        start=start,
        end=end,
        lead=lead,
        uncertainty=uncertainty,
        plot=plot,
        workspace=workspace,
        tracking_uri=tracking_uri,
    )
    output.write_table(predictions, out, as_json)


@app.command()
def evaluate(
    models: Annotated[list[str] | None, Argument(metavar="MODEL...", help=MODEL_HELP)] = None,
    data: Data = None,
    start: Start = None,
    end: End = None,
    lead: Lead = None,
    uncertainty: Uncertainty = "calibrated",
    bin_width: BinWidth = 50,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Score a model against the observed values, or compare several on the same hours."""
    result = dstlab.compare(
        models or ["dst"],
        read(data, column, header, date_order),
        start=start,
        end=end,
        lead=lead,
        uncertainty=uncertainty,
        bin_width=bin_width,
        workspace=workspace,
        tracking_uri=tracking_uri,
    )
    if as_json and len(result.models) == 1:
        output.print_json(result.models[0])
    else:
        output.show(result, views.comparison, as_json)


@app.command()
def forecast(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="Default: dst's champion, or pretrained.")
    ] = None,
    data: Annotated[
        list[Path] | None,
        Option("--data", metavar="PATH", help="Files to read in place of SWPC's live feeds."),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the last three days.")] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="Default: DSTLAB_SWPC_URL, or SWPC's address.")
    ] = None,
    as_json: Json = False,
    column: Columns = None,
    header: Header = None,
    date_order: DateOrder = None,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Print the latest Dst, with its interval and storm probabilities, from live solar wind."""
    result = dstlab.forecast(
        model,
        read(data, column, header, date_order) if data else None,
        plot=plot,
        base_url=base_url,
        workspace=workspace,
        tracking_uri=tracking_uri,
    )
    output.show(result, views.outlook, as_json)
    if result.stale and not data:
        raise DstlabError("The feeds have no fresh data.")


@app.command()
def report(
    name: SweepName,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: NAME-report.html.")] = None,
    bin_width: BinWidth = 50,
    as_json: Json = False,
    workspace: WorkspaceFolder = None,
    tracking_uri: TrackingUri = None,
) -> None:
    """Write a sweep's tables and figures as one HTML file, and log it to the sweep's run."""
    result = dstlab.report(
        name, out=out, bin_width=bin_width, workspace=workspace, tracking_uri=tracking_uri
    )
    output.show(result, views.report, as_json)


@app.command()
def presets(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Print this preset's YAML.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the built-in specs, or print one to start your own from."""
    texts = dstlab.presets()
    if name is None:
        output.show(texts, views.presets, as_json)
    elif name not in texts:
        raise InputError(f'There is no preset named "{name}". {suggest(name, texts)}')
    elif as_json:
        output.print_json({name: texts[name]})
    else:
        print(texts[name], end="")


@app.command()
def demo(
    data: Data = None,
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
