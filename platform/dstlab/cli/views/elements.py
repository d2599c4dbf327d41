"""What several views are made of."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import RenderableType
from rich.table import Column, Table

from dstlab.data.table.targets import target_named
from dstlab.evaluation.text import cell, counted, extent

if TYPE_CHECKING:
    from dstlab.evaluation.scores import Scores

View = Iterator[RenderableType]
Command = Callable[..., str]  # writes some words as a command that the user can run next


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


def scores(result: Scores, name: str, prefix: str = "") -> View:
    """The main scores for a target of this name, as indented lines."""
    target = target_named(name)
    rmse, bias = (target.amount(cell(value)) for value in (result.rmse, result.bias))
    r = "" if result.corr is None else f", correlation {result.corr:.3f}"
    yield f"  {prefix}RMSE {rmse} over {extent(result)} (bias {bias}{r})"
    indent = " " * (2 + len(prefix))
    if result.mean_period_rmse is not None:
        mean = target.amount(cell(result.mean_period_rmse))
        yield f"{indent}RMSE {mean} as the mean over the periods"
    if not target.levels:
        return
    past = target.past(target.levels.severe)
    if result.severe_rmse is None:
        yield f"{indent}None of those hours lies {past}."
    else:
        severe, hours = target.amount(cell(result.severe_rmse)), result.severe_hours
        yield f"{indent}RMSE {severe} over the {counted(hours, 'hour')} {past}"


def severe_header(names: Iterable[str]) -> str:
    """For a column of `severe_rmse`, of models of these targets."""
    marks = {t.mark(t.levels.severe) if t.levels else "-" for t in map(target_named, names)}
    return marks.pop() if len(marks) == 1 and "-" not in marks else "severe"


def utc(time: datetime.datetime | None) -> str | None:
    return f"{time:%Y-%m-%d %H:%M}" if time else None
