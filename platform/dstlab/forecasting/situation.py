"""What is known at one moment: the same for a live forecast and for a replayed one."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dstlab.errors import InputError
from dstlab.features.derived_targets import with_target_if_able
from dstlab.sources.hints import Hints
from dstlab.sources.reading.merging import merge, minutes_measured
from dstlab.sources.reading.part import Part
from dstlab.sources.remote.noaa import KEPT
from dstlab.table.targets import Target


@dataclass(frozen=True)
class Situation:
    now: pd.Timestamp
    replayed: bool
    parts: Sequence[Part]
    hints: Hints
    table: pd.DataFrame

    @classmethod
    def at(
        cls, now: pd.Timestamp, parts: Sequence[Part], hints: Hints, *, replayed: bool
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
        return cls(now, replayed, known, hints, merge(known, hints))

    def with_target(self, target: Target) -> "Situation":
        """With a derived target's values, if the data have its columns."""
        return dataclasses.replace(self, table=with_target_if_able(self.table, target))

    def latest(self, column: str) -> pd.Timestamp | None:
        """The last hour that has a value."""
        return self.table[column].last_valid_index() if column in self.table else None  # type: ignore[return-value]

    def measured_until(self, columns: Sequence[str]) -> pd.Timestamp:
        """The end of the newest measurement of any of these, where it was made."""
        ends = (
            times.max() + pd.Timedelta(seconds=part.cadence_seconds)
            for part in self.parts
            if len(times := part.values.filter(list(columns)).dropna(how="all").index)
        )
        return min(max(ends), self.now)

    def measured_minutes(self, hour: pd.Timestamp, columns: Sequence[str]) -> int:
        """Of an hour, for the least measured of those columns that have a value in it."""
        present = [name for name in columns if pd.notna(self.table[name][hour])]
        return minutes_measured(self.parts, self.hints, hour, present)

    def flagged_rows(self, since: pd.Timestamp) -> int:
        return sum(time >= since for part in self.parts for time in part.flagged)
