"""Who ran a sweep, how, and on what: for the columns that MLflow's UI has for these."""

import contextlib
import getpass
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
from mlflow.entities import Dataset, DatasetInput, InputTag

from dstlab.record.schema import Manifest
from dstlab.record.workspace import TABLE_FILE
from dstlab.tracking.layout import COMMAND


def origin_tags() -> dict[str, str]:
    """The commit is that of the working folder's repository, or else of dstlab's own."""
    command = _command()
    short = re.sub(
        r"[^\s=]*/(?=\S)|/", "", command
    )  # the UI shows only what follows the last slash
    tags = {"mlflow.source.type": "LOCAL", "mlflow.source.name": short, COMMAND: command}
    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    if commit := _commit(Path.cwd()) or _commit(Path(__file__).parent):
        tags["mlflow.source.git.commit"] = commit
    return tags


def dataset_of(table: pd.DataFrame, manifest: Manifest) -> DatasetInput:
    first, last = table.index[[0, -1]]
    columns = [{"type": "double", "name": name, "required": True} for name in table]
    dataset = Dataset(
        name=f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
        + (" (simulated)" if manifest.simulated else ""),
        digest=manifest.data_hash,
        source_type="code",
        source=json.dumps({"tags": {"artifact of the sweep's run": TABLE_FILE}}),
        schema=json.dumps({"mlflow_colspec": columns}),
        profile=json.dumps({"num_rows": len(table), "num_elements": table.size}),
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "sweep")])


def _command() -> str:
    program, *arguments = sys.argv or [""]
    ours = "dstlab" in (Path(program).name, Path(program).parent.name)
    line = shlex.join(["dstlab" if ours else Path(program).name or "python", *arguments])
    return re.sub(r"(?<=://)\S*@", "", line)[:2000]  # without any login


def _commit(folder: Path) -> str | None:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["git", "rev-parse", "HEAD"]
        found = subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=5)
        return found.stdout.decode().strip()
    return None
