"""The saved views of a sweep's experiment, which MLflow lists under "Views".

Each is an experiment tag, in the form that MLflow's own "Save as new view" writes.
"""

import json
from typing import Any

from dstlab.data.table.targets import target_named
from dstlab.record.schema import Sweep, Trial, leaders
from dstlab.tracking import labels
from dstlab.tracking.layout import LEVEL, ORDER, STATE

TRIALS, COMPARISON = "trials", "comparison"
MOST_COMPARED = 20  # as in "FIRST_20_RUNS"
_RUN_NAME = "attributes.`Run Name`"


def tag_of(view: str) -> str:
    return f"mlflow.sharedViewState.{view}"


def views_of(sweep: Sweep, sweep_run: str) -> dict[str, str]:
    """The tags of the ranked table, and of a chart of the leading trials' settings."""
    severe = [labels.SEVERE_RMSE] if target_named(sweep.target).levels else []
    metrics = [labels.OBJECTIVE, "rung", labels.VAL_RMSE, labels.TEST_RMSE, *severe]
    columns = [
        *(f"metrics.`{name}`" for name in metrics),
        *(f"params.`{name}`" for name in sweep.searched),
    ]
    widths = {f"metrics.`{name}`": 28 + 7 * len(name) for name in metrics}
    table = {
        "searchFilter": f"tags.`{LEVEL}` = 'trial'",
        "orderByKey": f"tags.`{ORDER}`",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": [_RUN_NAME, *columns],
        "columnWidths": widths | {_RUN_NAME: 300},
        "runsExpanded": {sweep_run: True},
    }
    best = compared(sweep)
    chart = {
        "uuid": COMPARISON,
        "type": "PARALLEL",
        "metricSectionId": COMPARISON,
        "selectedParams": [k for k in sweep.searched if len({t.shown(k) for t in best}) > 1],
        "selectedMetrics": [labels.OBJECTIVE],
    }
    section = {"uuid": COMPARISON, "name": "Settings and score", "display": True, "columns": 1}
    rung = best[-1].reached if best else 1
    only = f" and tags.`{STATE}` != 'failed' and metrics.rung >= {rung}"
    comparison = {
        **{key: table[key] for key in ("orderByKey", "orderByAsc")},
        "searchFilter": f"{table['searchFilter']}{only}",
        "runsHiddenMode": "FIRST_20_RUNS",
        "compareRunCharts": [chart],
        "compareRunSections": [section],
        "isAccordionReordered": True,
    }
    return {
        tag_of(TRIALS): _saved("Trials, best first", table),
        tag_of(COMPARISON): _saved("Chart of the leading trials", comparison),
    }


def compared(sweep: Sweep) -> list[Trial]:
    """The best trials of the highest rung that two have run, since rungs do not compare."""
    best = leaders(sweep)[:MOST_COMPARED]
    rung = min((trial.reached or 1 for trial in best[:2]), default=1)
    return [trial for trial in best if (trial.reached or 0) >= rung]


def _saved(name: str, state: dict[str, Any]) -> str:
    return json.dumps({"name": name, "createdAt": 0, "state": json.dumps(state)})
