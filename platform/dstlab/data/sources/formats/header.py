"""Find where a table of text begins, below whatever preamble, and the labels of its columns."""

import csv
import itertools
import re
from dataclasses import dataclass

from dstlab.data.sources.formats.source import Source
from dstlab.data.sources.names import count_known, is_a_time, names_a_time
from dstlab.errors import InputError

_DELIMITERS = "\t;,| "  # by precedence: a label may hold commas and spaces, but hardly a tab
COMMENT = re.compile(r"^[ \t]*#(?!N/A|[A-Z/0]+[!?]).*$", re.M)  # but no spreadsheet's error
_DATE_AND_CLOCK = re.compile(r"\s*[\d./-]+\s+\d\d?:\d\d")
_ZONE = re.compile(r"(UTC?|GMT) ?[-+] ?0*[1-9]|\b([A-Z]{1,2}[SD]T|[CEW]ET|(?i:local))\b")
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?\.?\d|.{0,30}\d:\d\d|(?i:nan|na|null)$")
_YEAR = re.compile(r"\d{4}|\d[-/.]\w+[-/.]\d")
_NEARBY = 5  # lines that may part the labels from the data: units, rules, "BEGIN DATA"

_Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Header:
    labels: list[str]
    delimiter: str
    lines_before_data: int


def find_header(source: Source) -> Header | None:
    lines = [(k, line) for k, line in enumerate(source.head, 1) if line.strip(" \t,;")]
    lines = [(k, line) for k, line in lines if len(line) < csv.field_size_limit()]
    sure, likely = _naming_a_time(lines[:500], source)
    if not sure and source.hints.header:
        return _given(lines, source, likely)
    return sure or _above_the_data(lines, source.name) or likely


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    return [cell.strip() for cell in cells]


def _naming_a_time(lines: _Lines, source: Source) -> tuple[Header | None, Header | None]:
    """The first row that does, above a row of data that is as wide. Or else, above any other."""
    likely = None
    for place, (number, line) in enumerate(lines):
        (next_number, below), (_, further) = [*lines[place + 1 : place + 3], (0, ""), (0, "")][:2]
        for delimiter in _DELIMITERS:
            labels, values = _split(line.lstrip("# "), delimiter), _split(below, delimiter)
            if len(labels) < 2:
                continue
            # pandas leaves its index unnamed
            indexed = not labels[0] and bool(re.match(r"\W?\d{4}-\d\d-\d\d", below))
            above = _split(lines[place - 1][1], delimiter) if place else []
            is_units = len(above) == len(labels) and count_known(above) > count_known(labels)
            if indexed and not is_units and not names_a_time(labels, source.hints.columns):
                labels[0] = "time"
            if not names_a_time(labels, source.hints.columns) or _is_prose(labels):
                continue
            if _is_data(below, delimiter, len(labels)):
                return Header(labels, delimiter, number), None
            if delimiter == " " and is_a_time(labels[0]) and _DATE_AND_CLOCK.match(below):
                return Header(["date", "time", *labels[1:]], delimiter, number), None
            alike = len(values) == len(labels)
            if (
                alike
                and _is_data(further, delimiter, len(labels))
                and not _is_title(labels, values)
            ):
                labels = _with_units(labels, values, source.name)
                return Header(labels, delimiter, next_number), None
            if delimiter != " " and not line.startswith("#"):
                likely = likely or Header(labels, delimiter, number)
    return None, likely


def _above_the_data(lines: _Lines, name: str) -> Header | None:
    """Of the lines above the first row of values, the one as wide that has most known labels."""
    above: list[str] = []
    rows = 0
    for number, line in lines:
        if not (row := _row(line)):
            above = [*above[-_NEARBY:], line.lstrip("#%! ")]
            continue
        delimiter, cells = row
        fitting = [labels for each in above if (labels := _labels(each, delimiter, cells))]
        if fitting:
            labels = max(reversed(fitting), key=count_known)
            if labels is not fitting[-1]:
                labels = _with_units(labels, fitting[-1], name)
            if delimiter != " " or count_known(labels):
                return Header(labels, delimiter, number - 1)
        above, rows = [], rows + 1
        if rows > 100:
            break
    return None


def _labels(line: str, delimiter: str, cells: list[str]) -> list[str] | None:
    """If the line has one for each cell. Between spaces, a label may hold single ones."""
    if not re.search(r"[^\W\d]", line):
        return None
    ways = [_split(line, delimiter)]
    if delimiter == " ":
        ways.append(re.split(r"\s{2,}", line.strip()))
        if _DATE_AND_CLOCK.match(" ".join(cells)):
            ways += [["date", "time", *labels[1:]] for labels in ways]
    return next((labels for labels in ways if len(labels) == len(cells)), None)


def _row(line: str) -> tuple[str, list[str]] | None:
    """Its delimiter and cells, if it could hold a time and half of them are values."""
    if COMMENT.match(line) or not (_YEAR.search(line) or re.search(r"\d:\d\d", line)):
        return None
    for delimiter in _DELIMITERS:
        cells = _split(line, delimiter)
        if _are_values(cells):
            return delimiter, cells
    return None


def _are_values(cells: list[str]) -> bool:
    return 2 * sum(bool(_VALUE.match(cell)) for cell in cells) >= sum(map(bool, cells)) > 1


def _given(lines: _Lines, source: Source, likely: Header | None) -> Header:
    """The user's labels, for the first row that has as many values."""
    labels = list(source.hints.header)
    rows = [(k, line) for k, line in lines if _row(line)]
    rows = rows or [(k, line) for k, line in lines if re.match(r"[^#\w]?\s*\d", line)]
    for place, (number, line) in enumerate(rows):
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if len(cells) == len(labels) and (_are_values(cells) or re.match(r"\W*\d", line)):
                # Rows above it that begin alike are damaged data, and no preamble.
                alike = itertools.takewhile(
                    lambda row, start=line[:5]: row[1].startswith(start),  # type: ignore[misc]
                    reversed(rows[:place]),
                )
                return Header(labels, delimiter, min([number, *(k for k, _ in alike)]) - 1)
    if likely:
        return likely
    number, line = max(rows[:100], key=lambda row: len(row[1]), default=(1, ""))
    width = max(len(_split(line, delimiter)) for delimiter in _DELIMITERS)
    raise InputError(
        f"{source.name}, line {number}: {width} values, and --header names {len(labels)}. "
        "Use - for a column to leave out."
    )


def _is_prose(labels: list[str]) -> bool:
    """As in "Start time: 2019-03-04"."""
    return any(re.fullmatch(r"\d{4}[-/]\d\d[-/]\d\d.*|\d\d:\d\d[\d:]*", each) for each in labels)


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
