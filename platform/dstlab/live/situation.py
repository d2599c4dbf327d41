"""What is known at one moment: the same for a live forecast and for a replayed one."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.data.features.derived_targets import with_target_if_able
from dstlab.data.sources.hints import Hints
from dstlab.data.sources.reading.merging import merge, minutes_measured
from dstlab.data.sources.reading.part import Part, has_wind
from dstlab.data.sources.remote.noaa import KEPT
from dstlab.data.table.steps import HOURLY, Timing
from dstlab.data.table.targets import Target
from dstlab.errors import InputError


@dataclass(frozen=True)
class Situation:
    now: pd.Timestamp
    replayed: bool
    parts: Sequence[Part]
    hints: Hints
    timing: Timing
    table: pd.DataFrame

    @classmethod
    def at(
        cls,
        now: pd.Timestamp,
        parts: Sequence[Part],
        hints: Hints,
        timing: Timing,
        *,
        replayed: bool,
    ) -> "Situation":
        """From the rows that were over by then, and as far back as the feeds' cache would reach."""
        known = [part for part in (part.until(now) for part in parts) if len(part.values)]
        if not known:
            first = min(part.values.index.min() for part in parts)
            raise InputError(
                f"Nothing had been measured by {now:%Y-%m-%d %H:%M} UTC. "
                f"The data begin at {first:%Y-%m-%d %H:%M}."
            )
        ends = (part.values.dropna(how="all").index.max() for part in known)
        start = max((end for end in ends if pd.notna(end)), default=now) - KEPT
        recent = (dataclasses.replace(p, values=p.values[p.values.index > start]) for p in known)
        known = [part for part in recent if len(part.values)] or known
        return cls(now, replayed, known, hints, timing, merge(known, hints, timing))

    def with_target(self, target: Target) -> "Situation":
        """With a derived target's values, if the data have its columns."""
        return dataclasses.replace(self, table=with_target_if_able(self.table, target))

    def hourly(self) -> pd.DataFrame:
        """The table that an hourly model at the Earth would get."""
        if self.timing == HOURLY:
            return self.table
        here = self.timing.wind_at
        placed = [
            dataclasses.replace(p, wind_at=p.wind_at or here) if has_wind(p.values) else p
            for p in self.parts
        ]
        return merge(placed, self.hints)

    def latest(self, column: str) -> pd.Timestamp | None:
        """The last row that has a value."""
        return self.table[column].last_valid_index() if column in self.table else None  # type: ignore[return-value]

    def measured_until(self, columns: Sequence[str]) -> pd.Timestamp:
        """The end of the newest measurement of any of these, where it was made."""
        ends = (
            times.max() + pd.Timedelta(seconds=part.cadence_seconds)
            for part in self.parts
            if len(times := part.values.filter(list(columns)).dropna(how="all").index)
        )
        return min(max(ends), self.now)

    def measured_minutes(self, row: pd.Timestamp, columns: Sequence[str]) -> int:
        """Of a row, for the least measured of those columns that have a value in it."""
        present = [name for name in columns if pd.notna(self.table[name][row])]
        return minutes_measured(self.parts, self.hints, self.timing, row, present)

    def flagged_rows(self, since: pd.Timestamp) -> int:
        return sum(time >= since for part in self.parts for time in part.flagged)
