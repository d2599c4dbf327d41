"""JSON, as NOAA's SWPC serves it: a list of records, or of rows under a row of names."""

import json
import re

import pandas as pd

from dstlab.data.formats.source import MAX_COLUMNS, Rows, Source
from dstlab.errors import InputError

_MEASURED = {
    *("bt", "bx_gsm", "by_gsm", "bz_gsm", "by_gse", "bz_gse", "density", "speed", "temperature"),
    *("proton_density", "proton_speed", "proton_temperature"),
}


def read(source: Source) -> Rows | None:
    if not re.match(r"\s*\[\s*[][{]", source.text):
        return None
    cells = _cells(source)
    if "time_tag" not in cells:
        return Rows("JSON", cells, "record")
    if not _MEASURED & set(cells):
        return Rows("SWPC JSON", cells, "record")

    notes: tuple[str, ...] = ()
    if "active" in cells:
        active = cells["active"].str.lower().isin(["true", "1"])
        if not active.any():
            raise InputError(f"{source.name} has no record from an active spacecraft.")
        craft = ", ".join(cells["source"][active].dropna().unique()) if "source" in cells else "?"
        notes = (f"{active.sum():,} records of the active spacecraft ({craft}) are kept",)
        cells = cells[active]
    kept = ["time_tag", *(name for name in cells if name in _MEASURED)]
    return Rows("SWPC JSON", cells[kept], "record", at_l1=True, notes=notes)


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
