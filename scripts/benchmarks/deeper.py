"""Train a preset on mild years, and score it in storms that are deeper than any of theirs.

The paths hold OMNI for 1995 to 2015, and by default they are what `dstlab data fetch` has cached.
"""

import argparse
import logging
from pathlib import Path

import pandas as pd

import dstlab
from dstlab.evaluation.scores import rms

# The lowest Dst in the training and validation years is -181 nT, and in the test years -422 nT.
MILD_FOLD = {
    "train": ["1995-1997", "2006-2011", "2013-2014"],
    "validation": [2002, 2012],
    "test": ["2000-2001", "2003-2004"],
}


def mild_model(preset, table, workspace, overrides=None):
    """The preset's model from the mild years alone."""
    name, changes = f"mild-{Path(preset).stem}", {"folds": [MILD_FOLD]} | (overrides or {})
    dstlab.sweep(preset, table, name=name, overrides=changes, workspace=workspace)
    dstlab.promote(name, model=name, force=True, workspace=workspace)
    return dstlab.load_model(name, workspace=workspace)


def scores(model, table):
    """In the hours of 2000 to 2004 below -200 nT that have plasma data, without observed Dst."""
    rows = dstlab.predict(model, table, start=2000, end=2004, lead=model.leads[0], target_lag=None)
    rows = rows.merge(table, on="time").dropna(subset=["n", "v"]).query("dst < -200")
    errors = rows["dst_pred"] - rows["dst"]
    return {
        "hours": len(rows),
        "rmse": rms(errors),
        "bias": errors.mean(),
        "% marked as beyond training": 100 * rows["beyond_training"].mean(),
        "% in 95 % interval": 100
        * rows["dst"].between(rows["dst_low_95"], rows["dst_high_95"]).mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="+", metavar="PRESET", help="or the file of a spec")
    parser.add_argument("--data", action="append", metavar="PATH")
    parser.add_argument("--workspace", type=Path, default="build/benchmarks/deeper")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    logging.getLogger("dstlab").setLevel(logging.ERROR)
    table = dstlab.read_data(options.data)
    brief = {"seeds": 1, "space.max_epochs": 1} if options.tiny else {}
    results = {
        preset: scores(mild_model(preset, table, options.workspace, brief), table)
        for preset in options.presets
    }
    print(pd.DataFrame(results).round(1).to_string())


if __name__ == "__main__":
    main()
