"""CSV with a header row that uses dstlab's column names."""

import csv
import io
import re
from collections import Counter

import pandas as pd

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
    skipped = text.count("\n", 0, header.start())
    delimiter = max(",;\t", key=header.group().count)
    body = io.StringIO(text[header.start() :])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=True)
    try:
        names = [canonical(cell) for cell in next(reader)]
        rows = {}
        for row in reader:
            if "".join(row).strip():
                rows[skipped + reader.line_num] = row
    except csv.Error as error:
        raise InputError(f"{source}, line {skipped + reader.line_num}: {error}.") from None

    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f'{source}: the header has {count} columns named "{name}".')
    for number, row in rows.items():
        if len(row) != len(names):
            raise InputError(
                f"{source}, line {number}: {len(row)} values under {len(names)} column names."
            )

    cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype="str")
    columns = {name: cells[name].str.strip() for name in names if name}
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
