"""Compare trials."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from dstlab.api.browsing import open_sweep
from dstlab.errors import InputError
from dstlab.record.workspace import Workspace
from dstlab.reporting import table_files
from dstlab.reporting.contenders import Contender
from dstlab.reporting.trial_comparison import (
    TrialComparison,
    ablation,
    against_the_best,
    every_pair,
)
from dstlab.reporting.trial_tables import paper_table
from dstlab.search.stored import parse_reference
from dstlab.storage.files import PathLike, check_output, write_output

_log = logging.getLogger(__name__)

_WRITERS = {
    ".csv": lambda result: table_files.as_csv(result.to_frame()),
    ".md": lambda result: table_files.as_markdown(paper_table(result)),
    ".tex": lambda result: table_files.as_latex(paper_table(result)),
}


def compare_trials(
    *names: str | Sequence[str],
    by: str | None = None,
    on: Literal["validation", "test"] = "validation",
    lead: int | None = None,
    out: PathLike | None = None,
    workspace: PathLike | None = None,
    tracking_uri: str | None = None,
) -> TrialComparison:
    """Set trials or whole sweeps side by side, with tests that count both seeds and hours.

    Use this to learn whether an input, a cell or a setting helps. It reads the predictions that the
    sweeps have stored, and trains nothing. A p-value needs at least two seeds.

    Args:
        *names: Up to 30 complete trials as "NAME/TRIAL", or sweeps as "NAME", or a list of those.
            Every pair of them is tested. With one sweep alone, its complete trials are each tested
            against its best.
        by: A setting of that one sweep, such as "inputs". Each trial is then tested against the
            first one that differs from it in this setting alone.
        on: The hours to score, "validation" or "test". Choose by the validation hours, and keep the
            test hours for the final result.
        lead: The lead to score, in hours, for sweeps that have several. The default is the longest.
        out: A file in which to write the table, whose name ends in .csv, .md or .tex.
        workspace: The folder in which dstlab keeps sweeps and models. The default is the variable
            DSTLAB_WORKSPACE, or else `./dstlab-workspace`.
        tracking_uri: An MLflow server or database to use in place of the workspace's own. The
            default is the variable MLFLOW_TRACKING_URI.

    Returns:
        A `TrialComparison` with the scores of each, and a test of each pair.

    Raises:
        InputError: If a trial is not complete, or if the sweeps differ in their task, in the
            periods of their folds, or in the observed values.

    Examples:
        >>> result = dstlab.compare_trials("example", by="hidden_units", out="units.md")
        >>> sorted(each.settings["hidden_units"] for each in result.models)
        [4, 8]
    """
    if on not in ("validation", "test"):
        raise InputError(f'on must be "validation" or "test", not {on!r}.')
    if path := None if out is None else Path(out).expanduser():
        check_output(path, *_WRITERS)
    listed = (each if isinstance(each, list | tuple) else [each] for each in names)
    references = [parse_reference(name) for group in listed for name in group]
    place = Workspace.locate(workspace, tracking_uri)
    opened = functools.cache(lambda name: open_sweep(name, place))
    for name, _ in references:
        opened(name).require_subset(on)

    if len(references) == 1 and references[0][1] is None:
        sweep = opened(references[0][0])
        result = against_the_best(sweep, on, lead) if by is None else ablation(sweep, by, on, lead)
    elif by is None:
        result = every_pair([Contender(opened(name), k) for name, k in references], on, lead)
    else:
        raise InputError("--by pairs the trials of one sweep. Give the name of that sweep alone.")
    for warning in result.warnings:
        _log.warning(warning)
    if path:
        write_output(path, _WRITERS[path.suffix.lower()](result))
    return result
