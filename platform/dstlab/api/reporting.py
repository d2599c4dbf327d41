"""Report on a sweep."""

import dataclasses
import shutil
import tempfile
from pathlib import Path

from dstlab.errors import InputError
from dstlab.model.model import DEFAULT_LAG, check_lag
from dstlab.record.workspace import Workspace
from dstlab.reporting.findings import Findings
from dstlab.reporting.page import write_report
from dstlab.storage.files import PathLike
from dstlab.tracking.assembly import assemble
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader


@dataclasses.dataclass(frozen=True)
class Report:
    """The HTML file, and the folder with its figures (PNG, PDF) and tables (CSV)."""

    page: Path
    folder: Path


@store_errors()
def report(
    name: str,
    *,
    out: PathLike | None = None,
    bin_width: int | None = None,
    target_lag: int | str | None = DEFAULT_LAG,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> Report:
    """Write a sweep's report, and log it to the sweep's run.

    Args:
        out: The HTML file. By default NAME-report.html. Its folder, NAME-report-files, is
            made beside it.
        bin_width, target_lag: As in `evaluate`.
    """
    place, lag = Workspace.locate(workspace, tracking_uri), check_lag(target_lag)
    sweep = SweepReader(connect(place), place, name)
    page = Path(f"{name}-report.html" if out is None else out)
    if page.suffix.lower() not in (".html", ".htm") or not page.parent.is_dir():
        raise InputError(
            f"Cannot write the report to {page}: name a .html file in a folder that exists."
        )
    folder = page.with_name(f"{page.stem}-files")

    with tempfile.TemporaryDirectory() as temporary:
        findings = Findings(sweep.summary, assemble(sweep, lag=lag), bin_width)
        files = Path(temporary, "report")
        files.mkdir()
        write_report(findings, page, files)
        shutil.copytree(files, folder, dirs_exist_ok=True)
        shutil.copy(page, files / "report.html")
        sweep.attach(files, "report")
    return Report(page, folder)
