"""Simulate how often the paired test and the intervals are right, when errors drift.

Errors are simulated, or are those of the built-in pretrained on its folds' test years, moved in
time. Two such stretches are equally good in the long run, and drift as real errors do.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

import dstlab
from dstlab.data.features.folds import wintoft2021
from dstlab.data.table.periods import within
from dstlab.evaluation.bootstrap import intervals, paired_test
from dstlab.model.built_in import FOLDERS, PRETRAINED
from dstlab.model.model_files import load_ensemble

_Series = NDArray[np.float64]
_Draw = Callable[[np.random.Generator, int], _Series]  # so many errors, of RMSE 1 and bias 0
_EVERY = 6  # hours between the rows, which changes nothing but the time that this takes
_SHARED = 0.8  # of the variance of two models' errors


def _red_noise(random: np.random.Generator, rows: int, days: float) -> _Series:
    kept, kicks = np.exp(-_EVERY / (24 * days)), random.standard_normal(rows)
    kicks[1:] *= np.sqrt(1 - kept**2)
    return np.asarray(lfilter([1], [1, -kept], kicks))


def simulated(days: float, share: float = 0.25) -> _Draw:
    """Noise that lasts a day, and a `share` of the variance that lasts so many `days`."""
    return lambda random, rows: (
        np.sqrt(1 - share) * _red_noise(random, rows, 1)
        + np.sqrt(share) * _red_noise(random, rows, days)
    )


def real(data: list[Path]) -> _Draw:
    table, model = dstlab.read_data(data), load_ensemble(FOLDERS[PRETRAINED], PRETRAINED)
    parts = []
    for k, fold in enumerate(wintoft2021(), 1):
        rows = dstlab.predict(model.part([k], PRETRAINED), table).merge(table).set_index("time")
        parts.append(
            (rows["dst_pred"] - rows["dst"])[within(pd.DatetimeIndex(rows.index), fold.test)]
        )
    errors = pd.concat(parts).dropna().sort_index().to_numpy()[::_EVERY]
    errors = (errors - errors.mean()) / errors.std()
    return lambda random, rows: errors.take(
        random.integers(len(errors)) + np.arange(rows), mode="wrap"
    )


def rates(draw: _Draw, years: int, repeats: int) -> list[float]:
    """Equal models called different; gains of 3 and 10 % found; the RMSE and the bias held."""
    times = pd.date_range("2001", periods=years * 8760 // _EVERY, freq=f"{_EVERY}h", tz="UTC")
    random, outcomes = np.random.default_rng(years), []
    for _ in range(repeats):
        common, ours, theirs = (draw(random, len(times)) for _ in range(3))
        ours, theirs = (
            np.sqrt(_SHARED) * common + np.sqrt(1 - _SHARED) * e for e in (ours, theirs)
        )
        tests = [
            paired_test(times, {"ours": size * ours, "theirs": theirs}) for size in (1, 0.97, 0.9)
        ]
        found = [
            (test.p_value or 1) < 0.05 and (k == 0 or test.rmse_difference < 0)
            for k, test in enumerate(tests)
        ]
        bars = intervals(times, observed := random.standard_normal(len(times)), observed + common)
        outcomes.append(
            [*found, bars["rmse"][0] < 1 < bars["rmse"][1], bars["bias"][0] < 0 < bars["bias"][1]]
        )
    return list(100 * np.mean(outcomes, axis=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, action="append", help="OMNI for 1995 to 2015")
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--tiny", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    cases = {"No drift": simulated(1), **{f"{days} days": simulated(days) for days in (60, 180)}}
    if options.data:
        cases["Real errors"] = real(options.data)
    print("| Drift | Years | False alarms | 3 % gain found | 10 % | RMSE held | Bias held |")
    for name, case in cases.items():
        for years in (1, 5):
            found = rates(case, years, 2 if options.tiny else options.repeats)
            print(
                f"| {name} | {years} |",
                " | ".join(f"{rate:.0f} %" for rate in found),
                "|",
                flush=True,
            )
