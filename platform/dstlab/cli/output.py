"""Send results to stdout or to a file."""

import csv
import io
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rich.console import Console, RenderableType

from dstlab.errors import InputError
from dstlab.evaluation.text import inert
from dstlab.storage.files import write_output

if TYPE_CHECKING:
    import pandas as pd

_Result = TypeVar("_Result")


def console(*, stderr: bool = False) -> Console:
    """Prints users' text as it is, and does not fold tables that go to a pipe."""
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 250
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def show(
    result: _Result, view: Callable[[_Result], Iterable[RenderableType]], as_json: bool
) -> None:
    """Indented lines are never folded, so that a command among them can be copied."""
    if as_json:
        print_json(result)
    else:
        stdout = console()
        for part in view(result):
            stdout.print(part, soft_wrap=isinstance(part, str) and part.startswith("  "))


def print_json(result: object) -> None:
    from pydantic_core import to_json

    print(
        to_json(
            result, indent=2, inf_nan_mode="null", fallback=lambda table: table.to_dict("records")
        ).decode()
    )


def write_table(table: "pd.DataFrame", path: Path | None, as_json: bool, decimals: int = 4) -> None:
    """As CSV, as JSON, or as Parquet if the file's name says so."""
    import numpy as np

    stamps = np.datetime_as_string(table["time"].to_numpy("datetime64[s]"), timezone="UTC")
    written = table.assign(time=stamps).round(decimals)
    content: str | bytes
    if path and path.suffix.lower() == ".parquet":
        content = table.to_parquet(index=False)
    elif as_json:
        content = written.to_json(orient="records", double_precision=decimals) + "\n"
    else:
        content = _csv(written)
    if path is None:
        print(content, end="")
    else:
        write_output(path, content)


def _csv(table: "pd.DataFrame") -> str:
    import pyarrow.csv  # ten times faster than pandas at this

    header, body = io.StringIO(), io.BytesIO()
    csv.writer(header, lineterminator="\n").writerow(map(inert, table.columns))
    plain = table.astype(dict.fromkeys(table.select_dtypes(bool).columns, int))
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(plain, preserve_index=False), body, options)
    return header.getvalue() + body.getvalue().decode()


def refuse_overwriting(out: Path | None, data: list[Path]) -> None:
    sources = {path.resolve() for path in data}
    if out and out.exists() and {out.resolve(), out.resolve().parent} & sources:
        raise InputError(f"--out would overwrite {out}, which is part of --data.")


def command_for(stores: Mapping[str, object]) -> Callable[..., str]:
    """Make a function that writes words as an indented command for the same workspace."""
    options = [f"--{name.replace('_', '-')}={value}" for name, value in stores.items() if value]
    return lambda *words: f"  {shlex.join([_program(), *words, *options])}"


def _program() -> str:
    """How to run dstlab from the user's shell, whose PATH may not have it."""
    script = Path(sys.executable).with_name("dstlab")
    if shutil.which("dstlab") or not script.exists():
        return "dstlab"
    return os.path.relpath(script) if script.is_relative_to(Path.cwd()) else str(script)
