"""JSON, as NOAA's SWPC serves it: a list of records, or of rows under a row of names."""

import dataclasses
import json
import re

import pandas as pd

from dstlab.errors import InputError
from dstlab.sources.formats.source import MAX_COLUMNS, Rows, Source

_WIND = {"bt", "bz_gsm", "bz_gse", "density", "speed", "proton_density", "proton_speed"}
_ERROR = 2  # in overall_quality, where 0 is good and 1 is suspect
_HOUSEKEEPING = re.compile(
    r"active|source|range|scale|sensitivity|manual_mode|overall_quality|bx_gse|.*sample_size|.*_flag"
    r"|propagated_time_tag|(theta|phi|lon|lat|alpha)_.*|proton_v[xyz]_.*"
)


def read(source: Source) -> Rows | None:
    if not re.match(r"\s*\[\s*[][{]", source.text):
        return None
    cells = _cells(source)
    return Rows("SWPC JSON" if "time_tag" in cells else "JSON", cells, "record")


def as_measured_at_l1(rows: Rows, source: str) -> Rows:
    """Know SWPC's solar wind by its labels, in whatever format it was saved since."""
    cells, notes = rows.cells, rows.notes
    if "time_tag" not in cells or not _WIND & set(cells) or not cells.columns.is_unique:
        return rows
    if "active" in cells:
        active = cells["active"].astype("str").str.lower().isin(["true", "1", "1.0"])
        if not active.any():
            raise InputError(f"{source} has no record from an active spacecraft.")
        craft = sorted(map(str, cells["source"][active].unique())) if "source" in cells else []
        which = f" ({', '.join(craft)})" if craft else ""
        notes += (f"{active.sum():,} records of the active spacecraft{which} are kept",)
        cells = cells[active]
    flagged = pd.Index([])
    if "overall_quality" in cells:
        flagged = cells.index[pd.to_numeric(cells["overall_quality"], errors="coerce") >= _ERROR]
    if len(flagged):
        notes += (f"{len(flagged):,} records that SWPC flags as errors are left out",)
    kept = [name for name in cells.columns if not _HOUSEKEEPING.fullmatch(name)]
    return dataclasses.replace(
        rows, cells=cells[kept], wind_at="l1", notes=notes, flagged=tuple(flagged)
    )


def _cells(source: Source) -> pd.DataFrame:
    try:
        records = json.loads(source.text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, line {error.lineno}, column {error.colno}: "
            f"the JSON is cut short or corrupt ({error.msg})."
        ) from None
    except RecursionError:
        raise InputError(f"{source.name}: the JSON is nested too deeply to be data.") from None
    if records and isinstance(records[0], list):
        names = [str(name) for name in records[0]]
        records = [
            dict(zip(names, row, strict=True))
            if type(row) is list and len(row) == len(names)
            else 0
            for row in records[1:]
        ]
    keys: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{source.name}, record {number}: it does not match the first.")
        keys |= dict.fromkeys(record)
        if len(keys) > MAX_COLUMNS:
            raise InputError(f"{source.name} has more than the limit of {MAX_COLUMNS} columns.")
    columns = {_text(key): [_text(record.get(key)) for record in records] for key in keys}
    return pd.DataFrame(columns, range(1, len(records) + 1), dtype="str")


def _text(value: object) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
