"""Measure how often the test of compare-trials is right, on networks that were really trained.

One sweep trains a few trials from many seeds. A few of those seeds, drawn at random on each fold,
then stand for a trial of an ordinary sweep. Two such draws from one trial differ only in their
seeds, and draws from two trials differ by a known amount.

The paths hold OMNI for 1995 to 2015, and by default they are what `dstlab data fetch` has cached.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd

import dstlab
from dstlab.api.browsing import open_sweep
from dstlab.evaluation.bootstrap import paired_test
from dstlab.evaluation.seeds import SeededErrors, seeded_test
from dstlab.record.workspace import Workspace
from dstlab.reporting.contenders import Contender

USUAL = {"cell": "gru", "hidden_units": 12, "window": 72, "stride": 240, "max_epochs": 30}
USUAL |= {"keep": "last", "drift_discount": 0.9}
CHANGES = {
    "The usual network": {},
    "20 epochs": {"max_epochs": 20},
    "6 units": {"hidden_units": 6},
    "No time of day": {"inputs": ["b", "by_gsm", "bz_gsm", "n", "v", "season"]},
    "No density": {"inputs": ["b", "by_gsm", "bz_gsm", "v", "season", "time_of_day"]},
    "keep: best, no drift_discount": {"keep": "best", "drift_discount": 0},
}


class Pool:
    """The validation errors of all the seeds of one trial."""

    def __init__(self, contender):
        hours = contender.hours("validation", 0)
        self.times = pd.DatetimeIndex(hours.index.get_level_values("time"))
        self.folds = hours.index.get_level_values("fold").to_numpy()
        seeds = hours.drop(columns=["observed", "predicted"])
        self.errors = seeds.sub(hours["observed"], axis=0).to_numpy().T

    def draw_two(self, seeds, random):
        """Two trials of so many seeds, which share no fit."""
        by_fold = (self.errors[:, self.folds == fold] for fold in np.unique(self.folds))
        drawn = np.hstack([random.permutation(each)[: 2 * seeds] for each in by_fold])
        return [SeededErrors("", e.mean(axis=0), e, self.folds) for e in np.split(drawn, 2)]


def false_alarms(pools, seeds, repeats):
    """In percent: by the test of compare-trials, and by one that counts only the hours."""
    random, alarms = np.random.default_rng(seeds), []
    for k in range(repeats):
        pool = pools[k % len(pools)]
        ours, theirs = pool.draw_two(seeds, random)
        by_hours = paired_test(pool.times, {"ours": ours.errors, "theirs": theirs.errors})
        alarms.append(
            [each.p_value < 0.05 for each in (seeded_test(pool.times, ours, theirs), by_hours)]
        )
    return 100 * np.mean(alarms, axis=0)


def gains_found(pool, usual, seeds, repeats):
    """The mean difference in RMSE, and the percentage of the draws in which its sign is found."""
    random = np.random.default_rng(seeds)
    draws = ([each.draw_two(seeds, random)[0] for each in (pool, usual)] for _ in range(repeats))
    tests = [seeded_test(pool.times, *pair) for pair in draws]
    size = np.mean([test.rmse_difference for test in tests])
    return size, 100 * np.mean([t.p_value < 0.05 and t.rmse_difference * size > 0 for t in tests])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", action="append", metavar="PATH")
    parser.add_argument("--workspace", type=Path, default="build/benchmarks/seeds")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    logging.getLogger("dstlab").setLevel(logging.ERROR)
    spec = {"folds": "wintoft2021", "seeds": 10, "search": {"sampler": "grid", "prune": False}}
    spec["space"] = [USUAL | changes for changes in CHANGES.values()]
    data, counts, repeats = options.data, (2, 3, 5), 300
    if options.tiny:
        fold = {"train": 2001, "validation": 2002, "test": 2003}
        spec |= {"folds": [fold], "seeds": 4, "space": spec["space"][:2]}
        data, counts, repeats = dstlab.simulate(2001, 2003), (2,), 3
    cpus = 1 if options.tiny else None
    trials = dstlab.sweep(spec, data, name="seeds", cpus=cpus, workspace=options.workspace).trials
    sweep = open_sweep("seeds", Workspace.locate(options.workspace))
    usual, *others = pools = [Pool(Contender(sweep, number)) for number in range(len(trials))]

    print("| Seeds | Called different | By the hours alone |")
    for seeds in counts:
        print("| {} | {:.1f} % | {:.1f} % |".format(seeds, *false_alarms(pools, seeds, repeats)))
    print("\n| Change | RMSE difference, nT | Found with", " | ".join(map(str, counts)), "seeds |")
    for name, pool in zip(list(CHANGES)[1:], others, strict=False):
        sizes, rates = zip(
            *(gains_found(pool, usual, n, repeats // 3) for n in counts), strict=True
        )
        print(f"| {name} | {np.mean(sizes):+.2f} |", " | ".join(f"{r:.0f} %" for r in rates), "|")


if __name__ == "__main__":
    main()
