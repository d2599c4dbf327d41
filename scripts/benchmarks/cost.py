"""Compare the CPU time of whole fits with the formula that a sweep's budget is charged from.

The data are simulated and have the size of the folds of Wintoft & Wik (2021). A fit's time does not
depend on the values in them. On the reference core, each ratio should be near 1.
"""

import argparse
import json
import time
from typing import Any

import numpy as np

from dstlab.data.features.arrays import build_features
from dstlab.data.features.dataset import Dataset
from dstlab.data.features.folds import SUBSETS, Fold, Subset
from dstlab.data.features.sequences import Cells
from dstlab.data.features.task import Task
from dstlab.data.table.periods import Period
from dstlab.data.table.simulator import simulate
from dstlab.evaluation.scores import score
from dstlab.training.cost import fit_cost
from dstlab.training.fit import fit
from dstlab.training.inference import predict_subset
from dstlab.training.settings import Settings

_INPUTS = (
    *("b", "bz_gsm", "v", "sqrt_pressure", "log(b)", "log(n)", "sqrt(by_gsm)", "sqrt(bz_gsm)"),
    *("sqrt(vbs)", "sqrt(newell)", "season", "time_of_day", "half_day"),
)
_USUAL = {"cell": "gru", "hidden_units": 24, "window": 120, "stride": 240, "max_epochs": 20}

# Each case lists how it differs from _USUAL. "leads" asks for a joint network.
_CASES: list[dict[str, Any]] = [
    {},
    {"max_epochs": 1},
    {"hidden_units": 8, "window": 48, "max_epochs": 60},
    {"hidden_units": 64, "window": 240, "batch_size": 64, "max_epochs": 10},
    {"cell": "lstm", "hidden_units": 12, "batch_size": 32, "max_epochs": 30},
    {"cell": "lstm", "hidden_units": 48, "window": 48},
    {"cell": "lstm", "hidden_units": 128, "max_epochs": 3},
    {"cell": "elman", "hidden_units": 8, "batch_size": 64, "max_epochs": 60},
    {"cell": "elman", "window": 240, "max_epochs": 60},
    {"cell": "elman", "hidden_units": 64, "window": 48, "batch_size": 32, "max_epochs": 30},
    {"batch_size": 4, "max_epochs": 10},
    {"window": 48, "stride": 1, "batch_size": 128, "max_epochs": 1},
    {"hidden_units": 8, "window": 24, "stride": 24},
    {"drivers": ["sqrt_pressure", "vbs"]},
    {"head": "ring_current", "keep": "last"},
    {"head": "ring_current", "cell": "lstm", "hidden_units": 8, "max_epochs": 40},
    {"head": "ring_current", "fused": False, "max_epochs": 1},
    {"huber": 1.0},
    {"huber": 1.0, "hidden_units": 8, "window": 24, "stride": 24, "max_epochs": 10},
    {"leads": (1, 2, 3)},
    {"leads": tuple(range(1, 13)), "max_epochs": 10},
    {"fused": False, "max_epochs": 1},
    {"fused": False, "cell": "elman", "batch_size": 64, "max_epochs": 3},
    {"method": "genetic", "cell": "sigmoid", "hidden_units": 4, "max_epochs": 5},
    {"walk_steps": 100, "cell": "elman", "hidden_units": 8, "max_epochs": 1},
    {"layers": 2, "max_epochs": 10},
    {"layers": 3, "cell": "lstm", "hidden_units": 12, "max_epochs": 10},
    {"cell": "mlp", "max_epochs": 10},
    {"cell": "mlp", "hidden_units": 64, "layers": 2, "max_epochs": 10},
    {"cell": "tcn", "max_epochs": 5},
    {"cell": "tcn", "hidden_units": 12, "window": 24, "layers": 2, "max_epochs": 5},
    {"cell": "ridge"},
    {"cell": "boosting", "trees": 50},
]


def simulated_dataset(*, tiny: bool) -> Dataset:
    years = ("1995", "1996", "1997") if tiny else ("1995-2006", "2007-2010", "2011-2014")
    fold = Fold.model_validate(dict(zip(SUBSETS, years, strict=True)))
    table = simulate(Period(fold.train[0].first, fold.test[0].last), seed=0)
    return Dataset(
        build_features(table, (*_INPUTS, "vbs", "newell"), Task()), table["dst"], (fold,)
    )


def measure(dataset: Dataset, settings: Settings, leads: tuple[int, ...]) -> float:
    """The CPU seconds of what a sweep does for one fit: train, predict and score."""
    start, task = time.process_time(), dataset.features.task
    cells: dict[Subset, Cells]
    if leads:
        target, cells = dataset.joint(leads, 1)
    else:
        target, cells = dataset.target, {subset: dataset.rows(1, subset) for subset in SUBSETS}
    network = fit(
        dataset.features,
        target,
        train=cells["train"],
        validation=cells["validation"],
        settings=settings,
        seed=np.random.SeedSequence(0),
        on_epoch=lambda _: None,
        joint_leads=leads,
    )
    for subset in SUBSETS:
        *_, longest = predict_subset(network, dataset, leads or (0,), 1, subset).values()
        score(longest["observed"], longest["predicted"], task.target, task.step)
    return time.process_time() - start


def compare(cases: list[dict[str, Any]], dataset: Dataset) -> list[dict[str, Any]]:
    rows = {f"{subset}_rows": len(dataset.rows(1, subset)) for subset in SUBSETS}
    for cell in {(_USUAL | case)["cell"] for case in cases}:  # so that no case pays for compiling
        measure(
            dataset, Settings(inputs=_INPUTS, cell=cell, hidden_units=2, max_epochs=1, trees=1), ()
        )
    results = []
    for case in cases:
        chosen = _USUAL | {"inputs": _INPUTS} | case
        leads = chosen.pop("leads", ())
        settings = Settings(**chosen)
        inputs = dataset.features.width(settings.all_inputs)
        formula = fit_cost(settings, inputs=inputs, outputs=len(leads), **rows)
        results.append(
            {"case": case, "measured": measure(dataset, settings, leads), "formula": formula}
        )
    return results


def markdown(results: list[dict[str, Any]]) -> str:
    rows = [
        (", ".join(f"{k}: {v}" for k, v in r["case"].items()), r["measured"], r["formula"])
        for r in results
    ]
    rows.append(("All", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    lines = ["| Settings | Measured, s | Formula, s | Ratio |", "| --- | --- | --- | --- |"]
    for name, measured, formula in rows:
        ratio = measured / formula
        lines.append(f"| {name or 'Usual'} | {measured:.2f} | {formula:.2f} | {ratio:.2f} |")
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    compared = compare(_CASES[:2] if options.tiny else _CASES, simulated_dataset(tiny=options.tiny))
    print(json.dumps(compared, indent=2) if options.json else markdown(compared))
