"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import dstlab
from dstlab.errors import InputError

_STORES = "Stores"
MODEL_HELP = (
    "A registered name (its champion), an MLflow URI, or a built-in model: "
    "pretrained, persistence, burton, ak1, ak2, lund, edda."
)

SweepName = Annotated[str, Argument(metavar="NAME", help="The sweep's name.")]
ModelName = Annotated[
    str,
    Argument(metavar="MODEL", help=MODEL_HELP),
]
Data = Annotated[
    list[Path] | None,
    Option(
        "--data", metavar="PATH", help="A file or folder. Can be repeated. Default: fetched years."
    ),
]
Start = Annotated[
    str | None, Option("--from", metavar="T", help="The first year, date or hour, in UTC.")
]
End = Annotated[str | None, Option("--to", metavar="T", help="The last one, which is included.")]
Uncertainty = Annotated[
    Literal["calibrated", "ensemble", "dropout", "gp"],
    Option(help="σ: calibrated, the spread of networks or samples, or a Gaussian process."),
]
Lead = Annotated[int | None, Option(metavar="H", help="One of the model's leads, in hours.")]
BinWidth = Annotated[int, Option(metavar="NT", min=1, help="For the error by observed Dst.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
WorkspaceFolder = Annotated[
    Path | None,
    Option(
        "--workspace",
        metavar="DIR",
        help="The folder of stores. Default: DSTLAB_WORKSPACE, or ./dstlab-workspace.",
        rich_help_panel=_STORES,
    ),
]
TrackingUri = Annotated[
    str | None,
    Option(
        "--tracking-uri",
        metavar="URI",
        help="An MLflow server or database. Default: MLFLOW_TRACKING_URI, or the workspace's.",
        rich_help_panel=_STORES,
    ),
]


_READING = "Reading files"
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="OURS=THEIRS",
        help="The files' label for one of our columns. Can be repeated.",
        rich_help_panel=_READING,
    ),
]
Header = Annotated[
    str | None,
    Option(
        metavar="A,B,...",
        help="All column names, for files without any. - leaves one out.",
        rich_help_panel=_READING,
    ),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    Option(help="How to read dates such as 03/04/2015.", rich_help_panel=_READING),
]


def hints(columns: list[str] | None, header: str | None, order: str | None) -> dict[str, Any]:
    """Those three options, as the arguments of `dstlab.read_data`."""
    mapping = {}
    for pair in columns or ():
        ours, _, theirs = map(str.strip, pair.partition("="))
        if not ours or not theirs:
            raise InputError(f'--column takes OURS=THEIRS, such as v=Speed, not "{pair}".')
        mapping[ours] = theirs
    return {"columns": mapping, "header": header.split(",") if header else (), "date_order": order}


def read(
    paths: list[Path] | None, columns: list[str] | None, header: str | None, order: str | None
) -> Any:
    """What a command gives the API as `data`."""
    if not (columns or header or order):
        return paths or None
    return dstlab.read_data(paths or None, **hints(columns, header, order))
