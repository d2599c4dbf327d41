"""What a user says about files. This is light, so the command line can use it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from dstlab.errors import InputError
from dstlab.storage.files import PathLike
from dstlab.table.columns import WindAt

DateOrder = Literal["dmy", "mdy", "ymd"]
MIN_MINUTES = 10


@dataclass(frozen=True)
class Hints:
    """`dstlab.read_data` explains each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    header: Sequence[str] = ()
    date_order: DateOrder | None = None
    min_minutes: int = MIN_MINUTES
    shift: bool = True
    wind_at: WindAt | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *get_args(DateOrder)):
            raise InputError(
                f'The order of dates must be dmy, mdy or ymd, not "{self.date_order}".'
            )
        if not 1 <= self.min_minutes <= 60:
            raise InputError(f"An hourly mean can need 1 to 60 minutes, not {self.min_minutes}.")
        if self.wind_at not in (None, *get_args(WindAt)):
            raise InputError(f'Wind is timed at "earth" or at "l1", not at "{self.wind_at}".')
        if isinstance(self.header, str):
            raise InputError("The header must be a list of names.")


@dataclass(frozen=True)
class Files:
    """Paths, or None for the fetched years, with how to read them."""

    paths: Sequence[PathLike] | None
    hints: Hints
