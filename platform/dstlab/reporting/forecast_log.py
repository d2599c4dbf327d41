"""The log of forecasts: a line of JSON for each, to which calls only ever append."""

import contextlib
import datetime
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.steps import hours_in, parse_step
from dstlab.evaluation.scores import rms
from dstlab.evaluation.tables import Table
from dstlab.evaluation.text import percent
from dstlab.live.outlook import Outlook
from dstlab.migrations.formats import Fields, current, upgraded
from dstlab.model.distribution import rounded

SCORED_DAYS = 30
_READ_BYTES = 64 * 2**20  # from its end: over 30 days of a call every five minutes


def append(log: Path, result: Outlook) -> None:
    """Under the caller's lock. A line that a killed call left unfinished stays, apart from ours."""

    def records(rows: pd.DataFrame) -> Any:
        numbers = {name: rounded(rows[name]) for name in rows.select_dtypes(float).columns}
        return rows.assign(**numbers).to_dict("records")

    fields = {"format": current("forecast"), **vars(result)}
    line = to_json(fields, inf_nan_mode="null", fallback=records) + b"\n"
    with log.open("a+b") as file:
        file.seek(max(0, file.tell() - 1))
        file.write(line if file.read(1) in b"\n" else b"\n" + line)
        file.flush()
        os.fsync(file.fileno())


def has_later_live(log: Path, result: Outlook) -> bool:
    """Whether a live forecast that was made after this one is among the last to be logged."""
    entries = filter(None, map(_entry, _last_lines(log, 2**20)))
    return any(entry["made_at"] > result.made_at and not entry["replayed"] for entry in entries)


def track_record(log: Path, result: Outlook, observed: "pd.Series[float]") -> Table:
    """How the forecasts like this one have scored in the 30 days up to it, lead by lead.

    Of those for the same hour and lead, the last one counts. Persistence repeats the value that was
    the latest when each was made. Forecasts of an hour that was known by then do not count.
    """
    entries = filter(None, map(_entry, _last_lines(log, _READ_BYTES)))
    rows = [row for entry in entries for row in _comparable(entry, result)]
    names = ["made_at", "time", "lead", "model", "pred", "low", "high", "persistence"]
    logged = pd.DataFrame(rows, columns=names).sort_values("made_at", kind="stable")
    logged = logged.drop_duplicates(["time", "lead"], keep="last")
    logged["observed"] = observed.reindex(pd.to_datetime(logged["time"], utc=True)).to_numpy()
    logged, scores = logged.dropna(subset="observed"), []
    for lead, each in logged.groupby("lead"):
        truth = each["observed"]
        held = (
            None
            if each["low"].isna().any()
            else percent(truth.between(each["low"], each["high"]).mean())
        )
        scores.append(
            [
                lead,
                hours_in(len(each), parse_step(result.step)),
                rms(each["pred"] - truth),
                rms(each["persistence"] - truth),
                held,
            ]
        )
    models = ", ".join(logged["model"].unique())
    return Table(models, ["lead, h", "hours", "RMSE", "persistence", "in 95 %"], scores)


def _last_lines(log: Path, size: int) -> list[bytes]:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - size))
        return file.read().splitlines()


def _entry(line: bytes) -> Fields | None:
    """None for a line that was cut short, or that a later dstlab wrote."""
    with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
        entry = upgraded("forecast", json.loads(line), "A logged forecast")
        return entry | {"made_at": datetime.datetime.fromisoformat(entry["made_at"])}
    return None


def _comparable(entry: Fields, result: Outlook) -> Iterator[tuple[Any, ...]]:
    name, made, last = result.target, entry["made_at"], entry["last_observed"]
    alike = (entry["target"], entry["replayed"]) == (name, result.replayed)
    alike &= entry.get("step", "1h") == result.step
    if not (alike and last and 0 <= (result.made_at - made) / pd.Timedelta(days=1) <= SCORED_DAYS):
        return
    for row in entry["forecasts"]:
        time, simulated = pd.Timestamp(row["time"]), SIMULATED in row
        if time > pd.Timestamp(last["time"]) and simulated == (SIMULATED in result.forecasts):
            values = [row[f"{name}_{column}"] for column in ("pred", "low_95", "high_95")]
            yield made, time, row["lead"], entry["model"], *np.array(values, float), last["value"]
