"""The commands that run sweeps and look at them."""

import contextlib
import sys
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

import dstlab
from dstlab.cli import output
from dstlab.cli.options import Arguments, BinWidth, Data, Json, SweepName, TargetLag, with_groups
from dstlab.cli.progress import progress_display
from dstlab.cli.views import sweeps as views
from dstlab.data.sources.hints import Hinted, Hints
from dstlab.errors import DstlabError, InputError, suggest
from dstlab.storage.files import check_output, write_output

if TYPE_CHECKING:
    from dstlab.record.schema import Sweep

app = typer.Typer()

RayAddress = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="The HOST:PORT of a Ray cluster to join, auto for the cluster of this node, "
        "or slurm for the nodes of this job. The default is the variable RAY_ADDRESS, "
        "or else a private Ray on this machine.",
    ),
]
Cpus = Annotated[
    int | None,
    Option(min=1, metavar="N", help="The most cores to use. The default is all of them."),
]
TakeOver = Annotated[
    bool,
    Option(
        "--take-over",
        metavar="",
        help="Go ahead although MLflow shows that the sweep is running from another workspace.",
    ),
]


@app.command()
@with_groups
def sweep(
    spec: Annotated[
        str, Argument(metavar="SPEC", help="The name of a preset such as auto, or a YAML file.")
    ],
    data: Data = None,
    name: Annotated[
        str | None,
        Option(
            metavar="NAME", help="The name of the sweep. The default is that of the preset or file."
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change one key of the spec, as in search.trials=4. The value is read as "
            'YAML. You can repeat this. The manual\'s page "Spec keys" lists the keys.',
        ),
    ] = None,
    ray_address: RayAddress = None,
    cpus: Cpus = None,
    take_over: TakeOver = False,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Search for the best networks. Run the same command again to resume a sweep."""
    from dstlab.spec.loading import parse_override

    with progress_display() as on_progress:
        result = dstlab.sweep(
            spec,
            Hinted(data or None, hints),
            name=name,
            overrides=dict(map(parse_override, overrides or ())),
            ray_address=ray_address,
            cpus=cpus,
            take_over=take_over,
            on_progress=on_progress,
            **stores,
        )
    _finish(result, as_json, stores)


@app.command()
@with_groups
def refit(
    source: Annotated[
        str, Argument(metavar="NAME", help="The sweep whose best trials are trained again.")
    ],
    data: Data = None,
    holdout: Annotated[
        list[str] | None,
        Option(
            metavar="PERIOD",
            help="A period that no fold may use, so that promote can judge the new model there. "
            "You can repeat this.",
        ),
    ] = None,
    name: Annotated[
        str | None,
        Option(metavar="NEW", help="The name of the new sweep. The default is NAME-refit."),
    ] = None,
    ray_address: RayAddress = None,
    cpus: Cpus = None,
    take_over: TakeOver = False,
    as_json: Json = False,
    *,
    hints: Hints,
    stores: Arguments,
) -> None:
    """Train the trials of a sweep's model again, on every year outside the holdout."""
    with progress_display() as on_progress:
        result = dstlab.refit(
            source,
            Hinted(data or None, hints),
            holdout=holdout or (),
            name=name,
            ray_address=ray_address,
            cpus=cpus,
            take_over=take_over,
            on_progress=on_progress,
            **stores,
        )
    _finish(result, as_json, stores)


def _finish(result: "Sweep", as_json: bool, stores: Arguments) -> None:
    steps = views.next_steps(result, output.command_for(stores))
    output.show(result, lambda done: [*views.sweep(done), *steps], as_json)
    if result.state == "interrupted":
        raise DstlabError(
            "The sweep was interrupted. Its finished fits are kept, and the same command "
            "resumes it."
        )
    if result.state == "out_of_time":
        print("The time is up. The same command resumes the sweep.", file=sys.stderr)
    if result.state == "failed":
        raise DstlabError("Every trial failed.")


@app.command()
@with_groups
def status(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="The sweep whose trials to show.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write all trials, with their settings, to a .csv file."),
    ] = None,
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """List the sweeps, or show the ranked trials of one sweep."""
    if name is None and out:
        raise InputError("--out writes the trials of one sweep. Give its name.")
    if name is None:
        output.show(dstlab.sweeps(**stores), views.sweeps, as_json)
        return
    result = dstlab.status(name, **stores)
    if out:
        from dstlab.reporting import frames, table_files  # --help needs no pandas

        check_output(out, ".csv")
        write_output(out, table_files.as_csv(frames.trials_frame(result)))
    output.show(result, views.sweep, as_json)


@app.command()
@with_groups
def compare_trials(
    names: Annotated[
        list[str],
        Argument(
            metavar="NAME[/TRIAL]",
            help="The trials or whole sweeps to compare. With one sweep alone, its complete trials "
            "are each tested against its best.",
        ),
    ],
    by: Annotated[
        str | None,
        Option(
            metavar="SETTING",
            help="Make an ablation table, which pairs the trials of one sweep that differ in this "
            "setting alone.",
        ),
    ] = None,
    on: Annotated[
        Literal["validation", "test"],
        Option(
            metavar="HOURS",
            help="The hours to score: validation, or test. Keep the test hours for a final result.",
        ),
    ] = "validation",
    lead: Annotated[
        int | None,
        Option(metavar="HOURS", help="The lead to score, in hours. The default is the longest."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write the table to this .csv, .md or .tex file."),
    ] = None,
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Set trials or sweeps side by side, with tests that count both seeds and hours."""
    result = dstlab.compare_trials(*names, by=by, on=on, lead=lead, out=out, **stores)
    output.show(result, views.trial_comparison, as_json)


@app.command()
@with_groups
def report(
    name: SweepName,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The HTML file to write. The default is NAME-report.html."),
    ] = None,
    bin_width: BinWidth = None,
    target_lag: TargetLag = "1",
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Write a sweep's tables and figures as one HTML page."""
    result = dstlab.report(name, out=out, bin_width=bin_width, target_lag=target_lag, **stores)
    output.show(result, views.report, as_json)


@app.command()
@with_groups
def delete(
    name: SweepName,
    yes: Annotated[
        bool, Option("--yes", metavar="", help="Delete without asking for confirmation.")
    ] = False,
    take_over: TakeOver = False,
    as_json: Json = False,
    *,
    stores: Arguments,
) -> None:
    """Delete a sweep with its runs and fits. The models that were promoted from it stay."""
    if not yes and sys.stdin.isatty():
        typer.confirm(f'Delete the sweep "{name}" for good?', abort=True, err=True)
    output.show(dstlab.delete(name, take_over=take_over, **stores), views.deletion, as_json)


@app.command()
@with_groups
def ui(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME",
            help="The sweep to open, or several to compare. The default is the newest.",
        ),
    ] = None,
    port: Annotated[
        int,
        Option(min=1, max=65535, metavar="N", help="The port on which to listen, on 127.0.0.1."),
    ] = 5000,
    *,
    stores: Arguments,
) -> None:
    """Browse sweeps, trials, fits and models in MLflow's web interface."""
    with contextlib.suppress(KeyboardInterrupt):
        dstlab.ui(*names or (), port=port, **stores)


@app.command()
def presets(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="The preset whose YAML to print.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the specs that come with dstlab, or print one to start your own from."""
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
def slurm() -> None:
    """Print a script for sbatch that runs a sweep on all the nodes of a Slurm job."""
    print((resources.files("dstlab.compute") / "sweep.sbatch").read_text("utf-8"), end="")
