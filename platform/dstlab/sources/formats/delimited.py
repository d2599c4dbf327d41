"""Tables of text: people's own CSV, and CDAWeb's."""

import csv
import io
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.csv

from dstlab.errors import InputError
from dstlab.sources.formats.source import MAX_COLUMNS, Rows, Source
from dstlab.sources.names import count_known, is_a_time, names_a_time

_DELIMITERS = "\t;,| "  # by precedence: a label may hold commas and spaces, but hardly a tab
COMMENT = re.compile(r"^[ \t]*#(?!N/A|[A-Z/0]+[!?]).*$", re.M)  # but no spreadsheet's error
_DATE_AND_CLOCK = re.compile(r"\s*[\d./-]+\s+\d\d?:\d\d")
_ZONE = re.compile(r"(UTC?|GMT) ?[-+] ?0*[1-9]|\b([A-Z]{1,2}[SD]T|[CEW]ET|(?i:local))\b")
_POINTS_GROUP = r"-?[1-9]\d{0,2}(\.\d{3})+"
_GROUPED = r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"


@dataclass(frozen=True)
class _Header:
    labels: list[str]
    delimiter: str
    lines_before_data: int


def read(source: Source) -> Rows | None:
    header = _find_header(source) or _given_header(source)
    if header is None:
        return None
    labels, delimiter, skipped = header.labels, header.delimiter, header.lines_before_data
    if len(labels) > MAX_COLUMNS:
        raise InputError(f"{source.name} has more than the limit of {MAX_COLUMNS} columns.")
    body = "".join(source.text.split("\n", skipped)[skipped:])
    if skipped and (again := source.head[skipped - 1] + "\n") in body:  # files that were joined
        body = body.replace("\n" + again, "\n\n")
    if "#" in body:
        body = COMMENT.sub("", body)
    if delimiter == " ":
        body = re.sub(r"[ \t]+", " ", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", body))
    cells = _cells(body, delimiter, len(labels), source.name, skipped + 1)
    pointed = cells.apply(_with_decimal_points, args=(delimiter, source.name))
    if not pointed.equals(cells):
        _refuse_grouping_points(cells, source.name)
    cdaweb = "yyyy-mm-ddThh:mm:ss.sssZ" in labels[0]
    return Rows("CDAWeb CSV" if cdaweb else "CSV", pointed.set_axis(labels, axis=1))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    return [cell.strip() for cell in cells]


def _find_header(source: Source) -> _Header | None:
    """The first row that names a time, above a row of data that is as wide. Titles may precede."""
    lines = [(k, line) for k, line in enumerate(source.head, 1) if line.strip(" \t,;")]
    fallback = None
    for place, (number, line) in enumerate(lines):
        (next_number, below), (_, further) = [*lines[place + 1 : place + 3], (0, ""), (0, "")][:2]
        for delimiter in _DELIMITERS:
            labels, values = _split(line.lstrip("# "), delimiter), _split(below, delimiter)
            if len(labels) < 2:
                continue
            # pandas leaves its index unnamed
            indexed = not labels[0] and bool(re.match(r"\W?\d{4}-\d\d-\d\d", below))
            if indexed and not names_a_time(labels, source.hints.columns):
                labels[0] = "time"
            if not names_a_time(labels, source.hints.columns):
                continue
            if _is_data(below, delimiter, len(labels)):
                return _Header(labels, delimiter, number)
            if delimiter == " " and is_a_time(labels[0]) and _DATE_AND_CLOCK.match(below):
                return _Header(["date", "time", *labels[1:]], delimiter, number)
            alike = len(values) == len(labels)
            if (
                alike
                and _is_data(further, delimiter, len(labels))
                and not _is_title(labels, values)
            ):
                return _Header(_with_units(labels, values, source.name), delimiter, next_number)
            if delimiter != " " and not line.startswith("#"):
                fallback = fallback or _Header(labels, delimiter, number)
    return fallback


def _is_data(line: str, delimiter: str, width: int) -> bool:
    cells = _split(line, delimiter)
    numeric = any(re.match(r"[-+]?\.?\d", cell) for cell in cells)
    return numeric and len(cells) == width and not COMMENT.match(line)


def _is_title(labels: list[str], below: list[str]) -> bool:
    """Whether the row below, with more of our names, is the header rather than a row of units."""
    return count_known(below) >= count_known(labels)


def _with_units(labels: list[str], units: list[str], name: str) -> list[str]:
    """Of a row of units, what changes a column's meaning: its frame, or its time zone."""
    result = []
    for label, unit in zip(labels, units, strict=True):
        if _ZONE.search(unit):
            raise InputError(
                f'{name}: "{label}" is in the zone "{unit}". Give UTC, or an offset with each time.'
            )
        frames = [f for f in re.findall(r"GS[EM]", unit.upper()) if f not in label.upper()]
        result.append(" ".join([label, *frames]))
    return result


def _refuse_grouping_points(cells: pd.DataFrame, name: str) -> None:
    for _, column in cells.items():
        points = column[column.str.contains(".", regex=False)]
        if len(points) and points.str.fullmatch(_POINTS_GROUP).all():
            raise InputError(
                f"{name}, line {points.index[0]}: among decimal commas, the point in "
                f'"{points.iloc[0]}" could group thousands. Save numbers without grouping.'
            )


def _given_header(source: Source) -> _Header | None:
    if not (labels := list(source.hints.header)):
        return None
    rows = [(k, line) for k, line in enumerate(source.head) if re.match(r"\W?\s*\d", line)]
    skipped, line = next(((k, line) for k, line in rows if line[0] != "#"), (0, ""))
    widths = {delimiter: len(_split(line, delimiter)) for delimiter in _DELIMITERS}
    for delimiter, width in widths.items():
        if width == len(labels):
            return _Header(labels, delimiter, skipped)
    raise InputError(
        f"{source.name}, line {skipped + 1}: {max(widths.values())} values, and --header names "
        f"{len(labels)}. Use - for a column to leave out."
    )


def _with_decimal_points(cells: "pd.Series[str]", delimiter: str, name: str) -> "pd.Series[str]":
    """Read commas within numbers as decimal marks, unless they could as well group thousands."""
    commas = cells[cells.str.contains(",", regex=False)]
    commas = commas[commas.str.fullmatch("[-+\N{MINUS SIGN}]?[0-9.,]+([eE][-+]?[0-9]+)?")]
    if commas.empty:
        return cells
    if delimiter != ";" and commas.str.fullmatch(_GROUPED).all():
        raise InputError(
            f'{name}, line {commas.index[0]}: the comma in "{commas.iloc[0]}" could mark '
            "decimals or thousands. Save numbers with a decimal point, and no grouping."
        )
    return cells.mask(cells.index.isin(commas.index), cells.str.replace(",", "."))


def _cells(body: str, delimiter: str, width: int, source: str, first_line: int) -> pd.DataFrame:
    """Trimmed text in the columns "0", "1" and so on, indexed by line, without empty rows."""
    names = [str(k) for k in range(width)]
    misfits = []

    def set_aside(row: Any) -> str:
        misfits.append(row)
        return "error" if row.text.strip(" \t" + delimiter) else "skip"

    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(body.encode() + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
    except pyarrow.ArrowInvalid as error:
        if not misfits:
            raise InputError(f"{source} is not valid CSV: {error}") from None
        line, count = first_line + misfits[-1].number - 1, misfits[-1].actual_columns
        raise InputError(
            f"{source}, line {line}: {count} values under {width} column names."
        ) from None

    lines = np.delete(
        first_line + np.arange(len(table) + len(misfits)), [row.number - 1 for row in misfits]
    )
    cells = (
        table.to_pandas()
        .set_axis(lines)
        .apply(lambda column: column.str.strip(' \t"\N{NO-BREAK SPACE}'))
    )
    for column in names:  # a quote that is never closed would swallow the rows after it
        if (broken := cells[column].str.contains("\n", regex=False)).any():
            raise InputError(f"{source}, line {broken.idxmax()}: a quote is not closed.")
    return cells[(cells != "").any(axis=1)]
