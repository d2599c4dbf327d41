"""The commands. They reach the API through `dstlab.<name>`, so `--help` imports none of it."""

from typing import Annotated

import typer
from typer import Option

import dstlab
from dstlab.cli.commands import data, demonstration, explanations, predictions, registry, sweeps

app = typer.Typer(
    help="Find, compare and ship recurrent networks that predict the Dst geomagnetic index from "
    "the solar wind. To see how it works, run `dstlab demo`.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for group in (demonstration, sweeps, registry, predictions, explanations):
    app.add_typer(group.app)
app.add_typer(data.app, name="data")


def _print_version(asked: bool) -> None:
    if asked:
        print("dstlab", dstlab.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        Option(
            "--version",
            metavar="",
            callback=_print_version,
            is_eager=True,
            help="Print the version.",
        ),
    ] = False,
) -> None:
    pass
