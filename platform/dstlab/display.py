"""How results show themselves: as one line in Python, and as a table in a notebook."""

import html
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeVar

Row = Mapping[str, Any]

_MOST_ROWS = 30


class Result:
    """A base for results that have too many fields to print. `_brief` names those that are shown.

    A name may reach into a field, as "test.rmse" does.
    """

    _brief: ClassVar[tuple[str, ...]]

    def __repr__(self) -> str:
        shown = (f"{name}={_text(value)}" for name, value in brief_row(self).items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        if rows := list(self._rows()):
            return f"<p><code>{html.escape(repr(self))}</code></p>{_html_table(rows)}"
        return _html_table([brief_row(self)])

    def _rows(self) -> Iterable[Row]:
        """The parts of this result that a notebook lists beneath it, such as a sweep's trials."""
        return ()


_Item = TypeVar("_Item", bound=Result)


class ResultList(list[_Item]):
    """A list of results, which a notebook shows as one table."""

    def _repr_html_(self) -> str | None:
        return _html_table([brief_row(each) for each in self]) if self else None


def brief_row(result: Result) -> dict[str, Any]:
    return {name: _lookup(result, name) for name in result._brief}


def _lookup(value: Any, path: str) -> Any:
    for name in path.split("."):
        value = None if value is None else getattr(value, name)
    return value


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return repr(value) if isinstance(value, str) else str(value)


def _html_table(rows: list[Row]) -> str:
    import pandas as pd  # `dstlab --help` must not load it

    table = pd.DataFrame(rows).fillna(float("nan"))
    return table.to_html(
        index=False, na_rep="", float_format="{:.4g}".format, max_rows=_MOST_ROWS, border=0
    )
