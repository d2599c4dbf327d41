"""The kinds of thing that a report is made of. A plain string is a paragraph."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from dstlab.evaluation.tables import Table


@dataclass(frozen=True)
class Heading:
    """It begins a section, which is folded away unless it `is_open`."""

    text: str
    is_open: bool = False


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table. `name` names its file, if it has one, which may hold a `whole` table."""

    name: str | None
    content: Figure | Table
    caption: str = ""
    whole: Table | None = None


Part = Heading | Exhibit | str
