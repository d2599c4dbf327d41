"""The commands of the registry."""

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import Arguments, Json, ModelName, SweepName, with_groups
from dstlab.cli.views import registry as views
from dstlab.data.sources.hints import Hinted, Hints

app = typer.Typer()


@app.command()
@with_groups
def promote(
    name: SweepName,
    model: Annotated[
        str | None,
        Option(
            "--as",
            metavar="MODEL",
            help="The name to register. The default describes the task, as in dst or dst-6h.",
        ),
    ] = None,
    top: Annotated[
        int | None,
        Option(
            metavar="K",
            help="Average this many trials on each fold. The default is the spec's top.",
        ),
    ] = None,
    trial: Annotated[
        int | None,
        Option(metavar="N", help="Take this one trial on every fold, and not each fold's best."),
    ] = None,
    folds: Annotated[
        Literal["all", "latest"] | None,
        Option(
            metavar="WHICH",
            help="Average all fold models, or take only the latest. The default is latest if the "
            "sweep's folds walk forward, and otherwise all.",
        ),
    ] = None,
    companion: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A second sweep that reads fewer inputs, such as field-only. Its model takes "
            "over where the other inputs are missing.",
        ),
    ] = None,
    handover_hours: Annotated[
        int, Option(metavar="H", help="The companion takes over in gaps of more hours than this.")
    ] = 3,
    data: Annotated[
        list[Path] | None,
        Option(
            "--data",
            metavar="PATH",
            help="A file or folder with the hours on which to compare the new version with the "
            "champion. The default is the sweep's holdout.",
        ),
    ] = None,
    force: Annotated[
        bool,
        Option("--force", metavar="", help="Make the new version the champion even if it loses."),
    ] = False,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Register a sweep's model, and make it the champion if it beats the present one."""
    result = dstlab.promote(
        name,
        model=model,
        top=top,
        trial=trial,
        folds=folds,
        companion=companion,
        handover_hours=handover_hours,
        data=Hinted(data, hints) if data else None,
        force=force,
        **stores,
    )
    steps = views.next_steps(result, output.command_for(stores))
    output.show(result, lambda done: [*views.promotion(done), *steps], as_json)


@app.command()
@with_groups
def rollback(
    model: Annotated[str, Argument(metavar="MODEL", help="The registered name, such as dst.")],
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Make a model's previous champion the champion again."""
    result = dstlab.rollback(model, **stores)
    output.show(result, views.rollback, as_json)


@app.command()
@with_groups
def models(as_json: Json = False, *, stores: Arguments) -> None:
    """List the registered versions, with their scores and the sweeps that they came from."""
    output.show(dstlab.models(**stores), views.models, as_json)


@app.command()
@with_groups
def export(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write the three files to.")],
    model: ModelName = "dst",
    data: Annotated[
        list[Path] | None,
        Option(
            "--data",
            metavar="PATH",
            help="Add scores to the card, from the hours in these files that the model has not "
            "seen. You can repeat this.",
        ),
    ] = None,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Write a model as one ONNX file, with its model card and an example."""
    given = Hinted(data, hints) if data else None
    output.show(dstlab.export(model, out, data=given, **stores), views.export, as_json)
