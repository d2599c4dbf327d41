"""Rebuild the model `pretrained`, in place. An interrupted build resumes.

Usage: python scripts/build_pretrained.py [PATH...]

The paths hold OMNI for 1995 to 2015, and by default they are what `dstlab data fetch` has cached.
Where they overlap, the later one wins. Nothing after 2015 is read.
"""

import logging
import shutil
import sys

import dstlab
from dstlab.forecasting.built_in import PRETRAINED_FOLDER
from dstlab.forecasting.ensemble import Ensemble
from dstlab.forecasting.model_files import save_ensemble


def main(paths: list[str]) -> None:
    table = dstlab.read_data(paths or None)
    table = table[table["time"].dt.year.between(1995, 2015)]
    for preset in ("best", "field-only"):
        result = dstlab.sweep(preset, table, name=f"shipped-{preset}", overrides={"seeds": 2})
        if result.state != "complete":
            sys.exit(f"The sweep of {preset} is {result.state}.")
    dstlab.promote("shipped-best", model="shipped", companion="shipped-field-only", force=True)
    model = dstlab.load_model("shipped")
    assert isinstance(model, Ensemble)
    shutil.rmtree(PRETRAINED_FOLDER, ignore_errors=True)
    save_ensemble(model, PRETRAINED_FOLDER)


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("dstlab").setLevel(logging.INFO)
    main(sys.argv[1:])
