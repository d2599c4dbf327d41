"""JSON: records, rows under a row of names, or columns. SWPC serves the first two."""

import json
import re
from typing import Any

import pandas as pd

from dstlab.data.sources.formats.source import Rows, Source, check_columns
from dstlab.data.sources.text import NoTableError
from dstlab.errors import InputError


def read(source: Source) -> Rows | None:
    if not re.match(r'\s*(\[\s*[][{]|\{\s*")', source.text):
        return None
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", source.text):  # a record on each line
        lines = re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", source.text)
        content = load_json(f"[{lines}]", source.name)
    else:
        content = load_json(source.text, source.name)
    about = ""
    if isinstance(content, dict):
        content, about = _records_in(content, source.name)
    cells = _cells(content, source.name)
    return Rows("SWPC JSON" if "time_tag" in cells else "JSON", cells, "record", about)


def load_json(text: str, name: str) -> Any:
    """Its numbers stay text."""
    try:
        return json.loads(text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: "
            f"the JSON is cut short or corrupt ({error.msg})."
        ) from None
    except RecursionError:
        raise InputError(f"{name}: the JSON is nested too deeply to be data.") from None


def _records_in(content: dict[str, Any], name: str) -> tuple[list[Any], str]:
    """The table in an object, in any of the shapes that pandas writes, and the rest as text."""
    lists = {key: value for key, value in content.items() if isinstance(value, list)}
    about = "\n".join(f"{key}: {_text(v)}" for key, v in content.items() if key not in lists)
    nested = [rows for rows in lists.values() if rows and isinstance(rows[0], list | dict)]
    if len(nested) == 1:
        rows = [lists["columns"], *nested[0]] if "columns" in lists else nested[0]
        if len(lists.get("index", ())) == len(rows) - 1 and {type(r) for r in rows} == {list}:
            rows = [[k, *row] for k, row in zip(["index", *lists["index"]], rows, strict=True)]
        return rows, about
    if len(lists) > 1 and not nested:
        if len(lengths := {len(column): key for key, column in lists.items()}) > 1:
            each = ", ".join(f'"{_text(key)}" has {n:,}' for n, key in lengths.items())
            raise InputError(f"{name}: its columns differ in their number of values: {each}.")
        return [list(lists), *map(list, zip(*lists.values(), strict=True))], about
    if all(isinstance(value, dict) for value in content.values()):
        if all(re.match(r"\d", key) for key in content):
            return [{"index": key, **record} for key, record in content.items()], ""
        check_columns(name, len(content))
        keys = dict.fromkeys(key for column in content.values() for key in column)
        return [{"index": k, **{n: c.get(k) for n, c in content.items()}} for k in keys], ""
    raise NoTableError(f"{name} is JSON that holds no table: neither records, rows nor columns.")


def _cells(records: list[Any], name: str) -> pd.DataFrame:
    if records and isinstance(records[0], list):
        names = [str(label) for label in records[0]]
        records = [
            dict(zip(names, row, strict=True))
            if type(row) is list and len(row) == len(names)
            else 0
            for row in records[1:]
        ]
    keys: dict[str, None] = {}
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{name}, record {number}: it does not match the first.")
        keys |= dict.fromkeys(record)
        check_columns(name, len(keys))
    columns = {_text(key): [_text(record.get(key)) for record in records] for key in keys}
    return pd.DataFrame(columns, range(1, len(records) + 1), dtype="str")


def _text(value: object) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
