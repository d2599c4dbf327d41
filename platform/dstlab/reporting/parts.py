"""The kinds of thing that a report is made of. A plain string is a paragraph."""

from dataclasses import dataclass

from matplotlib.figure import Figure

from dstlab.evaluation.tables import Table


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table. `name` names its file, which for a table may hold a `whole` one."""

    name: str
    content: Figure | Table
    caption: str = ""
    whole: Table | None = None


Part = Heading | Exhibit | str
