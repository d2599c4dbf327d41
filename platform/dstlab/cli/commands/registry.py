"""The commands of the registry."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import Arguments, Json, SweepName, with_groups
from dstlab.cli.views import registry as views
from dstlab.data.sources.hints import Hinted, Hints

app = typer.Typer()


@app.command()
@with_groups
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
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Register a sweep's best fold models. Their ensemble becomes champion if it is better."""
    result = dstlab.promote(
        name,
        model=model,
        top=top,
        companion=companion,
        handover_hours=handover_hours,
        data=Hinted(data, hints) if data else None,
        force=force,
        **stores,
    )
    output.show(result, views.promotion, as_json)


@app.command()
@with_groups
def rollback(
    model: Annotated[str, Argument(metavar="MODEL", help="A registered name.")],
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Restore a model's previous champion."""
    result = dstlab.rollback(model, **stores)
    output.show(result, views.rollback, as_json)


@app.command()
@with_groups
def models(as_json: Json = False, *, stores: Arguments) -> None:
    """List the registered versions, with their aliases, scores and origin."""
    output.show(dstlab.models(**stores), views.models, as_json)
