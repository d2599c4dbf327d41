"""What a format is given, and what it returns."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from dstlab.data.text import decode
from dstlab.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]
MIN_MINUTES = 10
MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Hints:
    """What the user says about files. `dstlab.read_data` explains each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    header: Sequence[str] = ()
    date_order: DateOrder | None = None
    min_minutes: int = MIN_MINUTES
    shift: bool = True

    def __post_init__(self) -> None:
        if self.date_order not in (None, *get_args(DateOrder)):
            raise InputError(
                f'The order of dates must be dmy, mdy or ymd, not "{self.date_order}".'
            )
        if not 1 <= self.min_minutes <= 60:
            raise InputError(f"An hourly mean can need 1 to 60 minutes, not {self.min_minutes}.")
        if isinstance(self.header, str):
            raise InputError("The header must be a list of names.")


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
        at_l1: The rows are raw measurements, timed at a spacecraft an hour upstream of the Earth.
        unnamed: Only the time's columns have labels, and this says how to name the others.
    """

    format: str
    cells: pd.DataFrame
    place: str = "line"
    at_l1: bool = False
    unnamed: str | None = None
    notes: tuple[str, ...] = ()
