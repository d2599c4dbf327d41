"""What a user says about files. This is light, so the command line can use it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, Literal, get_args

from dstlab.data.table.columns import WindAt
from dstlab.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]
Places = WindAt | Mapping[str, WindAt]  # of all files, or by a pattern for their paths
MIN_MINUTES = 10


@dataclass(frozen=True)
class Hints:
    """`dstlab.read_data` explains each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    header: Sequence[str] = ()
    date_order: DateOrder | None = None
    min_minutes: int = MIN_MINUTES
    shift: bool = True
    wind_at: Places | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *get_args(DateOrder)):
            raise InputError(
                f'The order of dates must be dmy, mdy or ymd, not "{self.date_order}".'
            )
        if not 1 <= self.min_minutes <= 60:
            raise InputError(f"An hourly mean can need 1 to 60 minutes, not {self.min_minutes}.")
        for place in self.places.values():
            if place not in get_args(WindAt):
                raise InputError(f'Wind is timed at "earth" or at "l1", not at "{place}".')
        if isinstance(self.header, str):
            raise InputError("The header must be a list of names.")

    @property
    def places(self) -> Mapping[str, WindAt]:
        if isinstance(self.wind_at, Mapping):
            return self.wind_at
        return {} if self.wind_at is None else {"*": self.wind_at}

    def place_of(self, source: str) -> WindAt | None:
        """By the last pattern that matches."""
        found = [place for pattern, place in self.places.items() if matches(source, pattern)]
        return found[-1] if found else None


def matches(source: str, pattern: str) -> bool:
    """The end of its path does, or that of a folder or an archive that it is in."""
    paths, wanted = [PurePath(source), *PurePath(source).parents], PurePath(pattern)
    return bool(wanted.parts) and any(path == wanted or path.match(str(wanted)) for path in paths)


@dataclass(frozen=True)
class Hinted:
    """Any data, or None for the fetched years, with how to read them."""

    data: Any
    hints: Hints


def told(data: Any, wind_at: Places | None) -> Any:
    """The data of a function of the API, with its `wind_at`."""
    if wind_at is not None and data is None:
        raise InputError("wind_at says where the wind of `data` is timed, and no data are given.")
    return data if wind_at is None else Hinted(data, Hints(wind_at=wind_at))
