"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

_STORES = "Stores"
MODEL_HELP = (
    "A registered name (its champion), an MLflow URI, or a baseline: "
    "persistence, burton, ak1, ak2, lund, edda."
)

SweepName = Annotated[str, Argument(metavar="NAME", help="The sweep's name.")]
ModelName = Annotated[
    str,
    Argument(metavar="MODEL", help=MODEL_HELP),
]
Data = Annotated[
    list[Path] | None,
    Option("--data", metavar="PATH", help="A file or a folder of files. Can be repeated."),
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
