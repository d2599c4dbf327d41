"""A user's CSV file of events, such as storms, as periods."""

import csv
import re
from pathlib import Path

from dstlab.data.sources.formats.header import COMMENT
from dstlab.data.sources.text import read_text
from dstlab.data.table.periods import Period
from dstlab.errors import InputError, suggest

MAX_EVENTS = 2000
SETS = ("train", "validation", "test", "holdout")
_MAX_BYTES = 2**20
_SPELLINGS = {
    "start": ("start", "begin", "from", "first", "start_time", "start_date"),
    "end": ("end", "stop", "to", "last", "end_time", "end_date"),
    "set": ("set", "subset", "split"),
}
_SHORT = {"training": "train", "val": "validation", "valid": "validation", "testing": "test"}


def names_events(written: object) -> bool:
    return str(written).strip().lower().endswith((".csv", ".csv.gz"))


def read_events(path: Path, subset: str, *, needs_sets: bool = False) -> tuple[Period, ...]:
    """Each row's `start` to `end`. If there is a column `set`, only the rows of this subset."""
    lines = enumerate(read_text(path, _MAX_BYTES).split("\n"), 1)
    kept = [(k, line) for k, line in lines if line.strip(" \t,;") and not COMMENT.match(line)]
    headers = (k for k, (_, line) in enumerate(kept) if re.search(r"(?i)start.*[,;\t].*end", line))
    kept = kept[next(headers, 0) :]  # without any title
    if len(kept) - 1 > MAX_EVENTS:
        raise InputError(f"{path} has {len(kept) - 1:,} events, and the limit is {MAX_EVENTS:,}.")
    if len(kept) < 2:
        raise InputError(f"{path} has no events. It needs the columns start and end.")
    delimiter = max(",;\t", key=kept[0][1].count)
    header = _cells(kept[0][1], delimiter, f"{path}, line {kept[0][0]}")
    places, periods = _places(header, path, needs_sets=needs_sets), []
    for number, line in kept[1:]:
        where = f"{path}, line {number}"
        cells = _cells(line, delimiter, where)
        if len(cells) != len(header):
            raise InputError(f"{where}: {len(cells)} values under {len(header)} column names.")
        named = [label for label, cell in zip(header, cells, strict=True) if cell.lower() in SETS]
        if named and "set" not in places:
            raise InputError(f'{where}: the column "{named[0]}" names a set. Call it "set".')
        said = cells[places["set"]].lower() if "set" in places else subset
        if (own := _SHORT.get(said, said)) not in SETS:
            raise InputError(f'{where}: the set cannot be "{said}". {suggest(said, SETS)}')
        try:
            period = Period.between(cells[places["start"]], cells[places["end"]])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        periods += [period] * (own == subset)
    if not periods:
        raise InputError(f'{path} has no event whose set is "{subset}".')
    return tuple(sorted(set(periods)))


def _cells(line: str, delimiter: str, where: str) -> list[str]:
    try:
        (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True)
    except csv.Error as error:
        raise InputError(f"{where} is not valid CSV: {error}.") from None
    return [cell.strip() for cell in cells]


def _places(header: list[str], path: Path, *, needs_sets: bool) -> dict[str, int]:
    labels, places = [label.lower().replace(" ", "_") for label in header], {}
    for name, spellings in _SPELLINGS.items():
        found = [k for k, label in enumerate(labels) if label in spellings]
        if len(found) > 1 or not (found or (name == "set" and not needs_sets)):
            raise InputError(f'{path} must have one column "{name}". It has: {", ".join(header)}.')
        if found:
            places[name] = found[0]
    return places
