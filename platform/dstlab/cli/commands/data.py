"""`dstlab data`: inspect, convert and fetch."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import Json, with_groups
from dstlab.cli.views import data as views
from dstlab.data.sources.hints import MIN_MINUTES, Hints

app = typer.Typer(help="Inspect, convert and fetch data.", no_args_is_help=True)

Paths = Annotated[
    list[Path] | None, Argument(metavar="PATH...", help="Files or folders. Default: fetched years.")
]
MinMinutes = Annotated[int, Option(metavar="N", help="The least data for an hourly mean.")]
Shift = Annotated[bool, Option(help="Delay measurements at L1 to the Earth, as most models need.")]
Step = Annotated[str, Option("--step", metavar="STEP", help="The time between rows: 1min to 1h.")]


@app.command()
@with_groups
def inspect(
    paths: Paths = None,
    min_minutes: MinMinutes = MIN_MINUTES,
    shift: Shift = True,
    step: Step = "1h",
    as_json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Say what is recognised: format, columns, span, cadence, gaps and extremes."""
    given = vars(hints) | {"min_minutes": min_minutes, "shift": shift, "step": step}
    result = dstlab.inspect_data(paths or None, **given)
    output.show(result, views.inspection, as_json)


@app.command()
@with_groups
def convert(
    paths: Paths = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="CSV, or .parquet. Default: CSV on stdout.")
    ] = None,
    min_minutes: MinMinutes = MIN_MINUTES,
    shift: Shift = True,
    step: Step = "1h",
    as_json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Write the table."""
    output.refuse_overwriting(out, paths or [])
    given = vars(hints) | {"min_minutes": min_minutes, "shift": shift, "step": step}
    table = dstlab.read_data(paths or None, **given)
    output.write_table(table, out, as_json, decimals=12)


@app.command()
def fetch(
    years: Annotated[str, Argument(metavar="YEARS", help="One, or a range such as 1995-2020.")],
    step: Step = "1h",
    refresh: Annotated[bool, Option("--refresh", help="Download unchanged years too.")] = False,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="Default: DSTLAB_OMNI_URL, or NASA's address.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Download NASA's OMNI files to the cache, which commands read without --data."""
    files = dstlab.fetch_data(years, step=step, base_url=base_url, refresh=refresh)
    output.show(files, views.fetched, as_json)
