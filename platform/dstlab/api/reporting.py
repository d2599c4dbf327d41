"""Report on a sweep."""

import dataclasses
import shutil
import tempfile
from pathlib import Path
from typing import ClassVar

from dstlab.display import Result
from dstlab.model.model import DEFAULT_LAG, check_lag
from dstlab.record.workspace import Workspace
from dstlab.reporting import stored_report
from dstlab.reporting.findings import Findings
from dstlab.reporting.page import write_report
from dstlab.reporting.stored_report import PAGE_FILE
from dstlab.storage.files import PathLike, check_output
from dstlab.tracking.assembly import assemble
from dstlab.tracking.client import connect, store_errors
from dstlab.tracking.reader import SweepReader


@dataclasses.dataclass(frozen=True, repr=False)
class Report(Result):
    """The files that `report` wrote.

    Attributes:
        page: The path of the HTML page.
        folder: The path of the folder beside it, with each figure as PNG and PDF, and each table as
            CSV.

    Examples:
        >>> dstlab.report("example").folder.name
        'example-report-files'
    """

    page: Path
    folder: Path

    _brief: ClassVar[tuple[str, ...]] = ("page", "folder")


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
    """Write a sweep's tables and figures as one HTML page, and store a copy with its MLflow run.

    If that copy was made from the same results, options and software, it is used again.

    Args:
        name: The name of the sweep.
        out: The HTML file to write. The default is `NAME-report.html`.
        bin_width: The width of the bins in which errors are grouped by the observed value. The
            default for Dst is 50 nT.
        target_lag: How many hours late the observed values reach a model that has the correction,
            from 0 to 240. With None they never do.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `Report` with the paths of the page and of its folder of figures and tables.

    Raises:
        InputError: If the sweep has no complete trial, or `out` cannot be written.

    Examples:
        >>> dstlab.report("example").page.name
        'example-report.html'
    """
    place, lag = Workspace.locate(workspace, tracking_uri), check_lag(target_lag)
    sweep = SweepReader(connect(place), place, name)
    page = Path(f"{name}-report.html" if out is None else out)
    check_output(page, ".html", ".htm")
    folder = page.with_name(f"{page.stem}-files")

    key = stored_report.report_key(sweep, bin_width, lag)

    with tempfile.TemporaryDirectory() as temporary:
        (files := Path(temporary, "report")).mkdir()
        findings = None
        if not stored_report.restore(sweep, key, files):
            findings = Findings(sweep, assemble(sweep, lag=lag), bin_width)
            write_report(findings, files / PAGE_FILE, files)
        exhibits = shutil.ignore_patterns(PAGE_FILE)
        shutil.copytree(files, folder, ignore=exhibits, dirs_exist_ok=True)
        shutil.copy(files / PAGE_FILE, page)
        if findings and not findings.missing_code:  # a part would replace a whole report
            has_edited_code = findings.ensemble.check_code()
            stored_report.store(sweep, None if has_edited_code else key, files)
    return Report(page, folder)
