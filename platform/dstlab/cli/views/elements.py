"""What several views are made of."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import RenderableType
from rich.table import Column, Table

from dstlab.data.columns import unit_of
from dstlab.text import cell

if TYPE_CHECKING:
    from dstlab.evaluation.scores import Scores

View = Iterator[RenderableType]


def table(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """Text is set left and numbers right. None shows as a dash."""
    cells = list(zip(*rows, strict=True)) or [()] * len(headers)
    columns = [
        Column(
            header,
            justify="left" if any(isinstance(c, str) for c in values) else "right",
            overflow="fold",
        )
        for header, values in zip(headers, cells, strict=True)
    ]
    result = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in rows:
        result.add_row(*map(cell, row))
    return result


def simulated_label(simulated: bool) -> str:
    return " (simulated data)" if simulated else ""


def scores(result: Scores, target: str) -> str:
    unit = f" {unit_of(target)}".rstrip()
    r = "-" if result.corr is None else f"{result.corr:.3f}"
    text = (
        f"RMSE {cell(result.rmse)}{unit}, bias {cell(result.bias)}, r {r}, {result.hours:,} hours"
    )
    if target != "dst":
        return text
    if not result.severe_hours:
        return f"{text}; none below -200 nT"
    return f"{text}; below -200 nT: RMSE {result.severe_rmse:.1f} nT, {result.severe_hours:,} hours"


def utc(time: datetime.datetime | None) -> str | None:
    return f"{time:%Y-%m-%d %H:%M}" if time else None
