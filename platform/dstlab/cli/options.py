"""Arguments and options that several commands take."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from dstlab.data.sources.hints import DateOrder, Hints
from dstlab.errors import InputError

MODEL_HELP = (
    "A registered name (its champion), an MLflow URI, or a built-in model: "
    "operational, pretrained, persistence, burton, ak1, ak2, lund, edda."
)

SweepName = Annotated[str, Argument(metavar="NAME", help="The sweep's name.")]
ModelName = Annotated[str, Argument(metavar="MODEL", help=MODEL_HELP)]
Data = Annotated[
    list[Path] | None,
    Option(
        "--data", metavar="PATH", help="A file or folder. Can be repeated. Default: fetched years."
    ),
]
BinWidth = Annotated[
    int | None, Option(metavar="N", min=1, help="For errors by level. For Dst, 50.")
]
TargetLag = Annotated[
    str, Option(metavar="HOURS|none", help="How late observed values reach a model's correction.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Arguments = dict[str, Any]  # for the API

_stored = functools.partial(Option, rich_help_panel="Stores")
_read = functools.partial(Option, rich_help_panel="Reading files")
_WORKSPACE = "The folder of stores. Default: DSTLAB_WORKSPACE, or ./dstlab-workspace."
_TRACKING = "An MLflow server or database. Default: MLFLOW_TRACKING_URI, or the workspace's."
_START = "The first year, date or time, in UTC."
_SIGMA = "σ: calibrated, the spread of networks or samples, or a Gaussian process."
_Uncertainty = Literal["calibrated", "ensemble", "dropout", "gp"]
_COLUMN = "The files' label for one of our columns. Can be repeated."
_WIND_AT = "Where the wind is timed, in all files or in those that match. Can be repeated."
_HEADER = "All column names, for files without any. - leaves one out."


def _stores(
    workspace: Annotated[Path | None, _stored(metavar="DIR", help=_WORKSPACE)] = None,
    tracking_uri: Annotated[str | None, _stored(metavar="URI", help=_TRACKING)] = None,
) -> Arguments:
    return {"workspace": workspace, "tracking_uri": tracking_uri}


def _hours(
    start: Annotated[str | None, Option("--from", metavar="T", help=_START)] = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="The last, included.")] = None,
    lead: Annotated[int | None, Option(metavar="H", help="One of the model's leads.")] = None,
    uncertainty: Annotated[_Uncertainty, Option(help=_SIGMA)] = "calibrated",
    target_lag: TargetLag = "1",
) -> Arguments:
    return {
        "start": start,
        "end": end,
        "lead": lead,
        "uncertainty": uncertainty,
        "target_lag": target_lag,
    }


def _hints(
    column: Annotated[list[str] | None, _read(metavar="OURS=THEIRS", help=_COLUMN)] = None,
    header: Annotated[str | None, _read(metavar="A,B,...", help=_HEADER)] = None,
    date_order: Annotated[DateOrder | None, _read(help="For dates such as 03/04/2015.")] = None,
    wind_at: Annotated[list[str] | None, _read(metavar="[PATTERN=]l1|earth", help=_WIND_AT)] = None,
) -> Hints:
    mapping = {}
    for pair in column or ():
        ours, _, theirs = map(str.strip, pair.partition("="))
        if not ours or not theirs:
            raise InputError(f'--column takes OURS=THEIRS, such as v=Speed, not "{pair}".')
        mapping[ours] = theirs
    pairs = (each.rpartition("=") for each in wind_at or ())
    places: dict[str, Any] = {pattern or "*": place for pattern, _, place in pairs}
    return Hints(mapping, header.split(",") if header else (), date_order, wind_at=places)


_GROUPS: dict[str, Callable[..., Any]] = {"hours": _hours, "hints": _hints, "stores": _stores}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that make those of its parameters that name a group."""
    own = inspect.signature(command).parameters
    groups = {name: inspect.signature(_GROUPS[name]).parameters for name in own if name in _GROUPS}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, options in groups.items():
            values[name] = _GROUPS[name](*map(values.pop, options))
        command(**values)

    shown = [p for name in own for p in groups.get(name, {name: own[name]}).values()]
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return run
