"""CSV with a header row that uses dstlab's column names."""

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.csv

from dstlab.data.columns import canonical
from dstlab.errors import InputError

DESCRIPTION = 'CSV with a header row that has a "time" column'

_HEADER = re.compile(r"""^(?!#)(?:.*[,;\t])?[ "]*time[ "]*(?:[,;\t].*)?$""", re.I | re.M)
_GROUPED = r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"
_PREAMBLE = 20_000  # characters of titles and comments that may stand above the header


def recognises(text: str) -> bool:
    return _HEADER.search(text, 0, _PREAMBLE) is not None


def parse(text: str, source: str) -> pd.DataFrame:
    header = _HEADER.search(text, 0, _PREAMBLE)
    assert header is not None
    delimiter = max(",;\t", key=header.group().count)
    written = next(
        csv.reader([header.group()], delimiter=delimiter, skipinitialspace=delimiter != "\t")
    )
    names = [canonical(cell) for cell in written]
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f'{source}: the header has {count} columns named "{name}".')

    first_line = text.count("\n", 0, header.end()) + 2
    cells = _cells(text[header.end() + 1 :], delimiter, len(names), source, first_line)
    columns = {name: cells[str(k)] for k, name in enumerate(names) if name}
    if delimiter != ",":
        for name in columns.keys() - {"time"}:
            commas = columns[name][columns[name].str.contains(",")]
            if delimiter == "\t" and len(commas) and commas.str.fullmatch(_GROUPED).all():
                raise InputError(
                    f'{source}, line {commas.index[0]}: the comma in "{commas.iloc[0]}" could mark '
                    "decimals or thousands. Save numbers with a decimal point, and no grouping."
                )
            columns[name] = columns[name].str.replace(",", ".")
    return pd.DataFrame(columns)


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
