"""What a spacecraft's files say of their own records, beside the measurements."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from dstlab.data.sources.formats.source import Rows
from dstlab.data.sources.names import given
from dstlab.errors import InputError

_FEED_WIND = {"bt", "bz_gsm", "bz_gse", "density", "speed", "proton_density", "proton_speed"}
_HOUSEKEEPING = re.compile(
    r"active|source|range|scale|sensitivity|manual_mode|overall_quality|.*sample_size|.*_flag"
    r"|propagated_time_tag|(theta|phi|lon|lat|alpha)_.*|proton_v[xyz]_.*"
    r"|sample_count|measurement_(mode|range)|dsflag|S|Lat\.|Long\."
)
# The least value that marks an error. Where that is 2, 1 is for suspect records, which are kept.
_FLAGS = {"overall_quality": 2, "dsflag": 1}
_LIST_FLAGS = {"S": 1}
_DESCRIBED_FLAGS = {"Q_FLAG": 2, "DQF": 1}  # of ACE's field, and of DSCOVR's plasma


def is_feed(rows: Rows) -> bool:
    """It has the labels of SWPC's solar wind, in whatever format it was saved since."""
    return "time_tag" in rows.cells and bool(_FEED_WIND & set(rows.cells))


def screened(rows: Rows, columns: Mapping[str, str], source: str) -> tuple[Rows, pd.Index]:
    """Without inactive spacecraft and housekeeping, and the places of rows flagged as errors."""
    cells, notes, listed = rows.cells, rows.notes, rows.about.startswith(":")
    if not cells.columns.is_unique:
        cells = cells.loc[:, ~cells.columns.duplicated()]
    if is_feed(rows) and "active" in cells:
        active = cells["active"].astype("str").str.lower().isin(["true", "1", "1.0"])
        if not active.any():
            raise InputError(f"{source} has no record from an active spacecraft.")
        craft = sorted(map(str, cells["source"][active].unique())) if "source" in cells else []
        which = f" ({', '.join(craft)})" if craft else ""
        notes += (f"{active.sum():,} records of the active spacecraft{which} are kept",)
        rows, cells = replace(rows, cells=rows.cells[active]), cells[active]

    flags = _FLAGS | (_LIST_FLAGS if listed else {}) | (_DESCRIBED_FLAGS if rows.described else {})
    flagged = cells.index[:0]
    for label in (label for label in flags if label in cells):
        wrong = cells.index[pd.to_numeric(cells[label], errors="coerce") >= flags[label]]
        if len(wrong):
            notes += (f'records that "{label}" flags as errors are left out: {len(wrong):,}',)
        flagged = flagged.union(wrong)

    def is_kept(label: str) -> bool:
        twin = label == "bx_gse" and "bx_gsm" in cells
        return bool(given(label, columns)) or not (twin or _HOUSEKEEPING.fullmatch(label))

    if is_feed(rows) or listed or rows.described:
        rows = replace(rows, cells=rows.cells.loc[:, list(map(is_kept, rows.cells.columns))])
    return replace(rows, notes=notes), flagged
