"""What a format is given, and what it returns."""

import functools
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dstlab.sources.hints import Hints
from dstlab.sources.text import decode
from dstlab.table.columns import WindAt

MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Source:
    """The content of a file, or of a reply. `name` is for messages."""

    name: str
    content: bytes
    hints: Hints = field(default_factory=Hints)
    path: Path | None = None

    @functools.cached_property
    def text(self) -> str:
        return decode(self.content, self.name)

    @functools.cached_property
    def head(self) -> list[str]:
        """The first lines, by which a format is recognised."""
        return self.text[:100_000].split("\n")[:500]

    @property
    def first_line(self) -> str:
        return next((line for line in self.head if line.strip()), "")


@dataclass(frozen=True)
class Rows:
    """Text or numbers under their own labels, indexed by the `place` that each row came from.

    Attributes:
        wind_at: Where the format times its wind, if it says. Rows from L1 are raw measurements.
        unnamed: Only the time's columns have labels, and this says how to name the others.
        flagged: The places of rows whose values the source itself calls wrong.
    """

    format: str
    cells: pd.DataFrame
    place: str = "line"
    wind_at: WindAt | None = None
    unnamed: str | None = None
    notes: tuple[str, ...] = ()
    flagged: tuple[int, ...] = ()
