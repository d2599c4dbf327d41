"""NASA's hourly OMNI2 files, omni2_YYYY.dat."""

import re

import numpy as np
import pandas as pd

from dstlab.errors import InputError

DESCRIPTION = "NASA's hourly OMNI2 files"

# Numbered from 1, as in NASA's description. Word 9 is the mean of |B|; word 10 is |mean B|.
_WORDS = {
    "b": 9,
    "bx": 13,
    "by_gse": 14,
    "bz_gse": 15,
    "by_gsm": 16,
    "bz_gsm": 17,
    "temperature": 23,
    "n": 24,
    "v": 25,
    "pressure": 29,
    "kp": 39,
    "dst": 41,
    "ae": 42,
    "ap": 50,
    "f107": 51,
    "al": 53,
    "au": 54,
}
_FIRST_LINE = re.compile(
    r"\s*\d{4}[ \t]+\d{1,3}[ \t]+\d{1,2}([ \t]+\S+){52}(([ \t]+\S+){2})?[ \t]*$", re.M
)


def recognises(text: str) -> bool:
    return _FIRST_LINE.match(text) is not None


def parse(text: str, source: str) -> pd.DataFrame:
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    try:
        words = np.loadtxt(list(lines.values()), ndmin=2, comments=None)
    except ValueError:
        raise _first_fault(lines, source) from None

    year, day, hour = words[:, :3].T
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    valid = np.isin(year, range(1000, 10000)) & np.isin(hour, range(24))
    valid &= np.isin(day, range(1, 367)) & (day <= 365 + leap)
    if not valid.all():
        number = list(lines)[valid.argmin()]
        stamp = " ".join(lines[number].split()[:3])
        raise InputError(f'{source}, line {number}: "{stamp}" is not a year, day and hour.')

    new_year = (year.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    time = new_year + ((day - 1) * 24 + hour).astype(int).astype("timedelta64[h]")
    values = {name: words[:, word - 1] for name, word in _WORDS.items()}
    # Kp comes in thirds, written as tenths: 33 is 3+ and 37 is 4-.
    values["kp"] = np.where(values["kp"] == 99, np.nan, np.round(values["kp"] * 0.3) / 3)
    return pd.DataFrame({"time": time, **values}, index=list(lines))


def _first_fault(lines: dict[int, str], source: str) -> InputError:
    width = len(next(iter(lines.values())).split())
    for number, line in lines.items():
        words = line.split()
        if len(words) != width:
            return InputError(
                f"{source}, line {number}: {len(words)} words, where the first line has {width}. "
                "Is the file cut short?"
            )
        for word in words:
            try:
                float(word)
            except ValueError:
                return InputError(f'{source}, line {number}: "{word}" is not a number.')
    return InputError(f"{source} holds something other than numbers.")
