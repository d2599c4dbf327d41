"""Where downloads are kept."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import platformdirs

from dstlab.data.sources.formats import omni
from dstlab.data.table.periods import HOUR, MINUTE
from dstlab.data.table.steps import step_name


def cache_folder() -> Path:
    return Path(
        os.environ.get("DSTLAB_CACHE") or platformdirs.user_cache_dir("dstlab")
    ).expanduser()


@dataclass(frozen=True)
class Resolution:
    """One of the kinds in which NASA offers OMNI. `pattern` names a year's file."""

    step: pd.Timedelta
    format: str
    pattern: str
    first_year: int

    def file(self, year: int | str) -> Path:
        return cache_folder() / "omni" / self.pattern.format(year)


_RESOLUTIONS = (
    Resolution(HOUR, omni.HOURLY, "omni2_{}.dat", 1963),
    Resolution(5 * MINUTE, omni.FIVE_MINUTES, "omni_5min{}.asc", 1981),
    Resolution(MINUTE, omni.ONE_MINUTE, "omni_min{}.asc", 1981),
)


def resolutions_for(step: pd.Timedelta) -> list[Resolution]:
    """Those that can be averaged to this step, coarsest first."""
    return [each for each in _RESOLUTIONS if not step % each.step]


def cached_years(step: pd.Timedelta) -> list[Path]:
    """The files of the coarsest such resolution that has any."""
    patterns = (each.file("[0-9]" * 4) for each in resolutions_for(step))
    return next(filter(None, (sorted(path.parent.glob(path.name)) for path in patterns)), [])


def fetch_command(years: str, step: pd.Timedelta) -> str:
    return f"dstlab data fetch {years}" + (f" --step {step_name(step)}" if step < HOUR else "")
