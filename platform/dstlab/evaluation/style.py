"""The look that all figures share."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dstlab.data.table.targets import Target
from dstlab.errors import InputError

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
BLUE, ORANGE = COLOURS[0], COLOURS[3]
MARKERS = "os^DvPX"
INK = "#222222"
_DPI = 130


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of `size` inches that is independent of pyplot, and its axes in reading order."""
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.7)
        panel.set_axisbelow(True)
    return figure, axes


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def label(target: Target, what: str = "{}") -> str:
    """An axis label such as "Observed Dst (nT)", from "Observed {}"."""
    return in_unit(what.format(literal(target.label)), target)


def in_unit(text: str, target: Target) -> str:
    return f"{text} ({target.unit})" if target.unit else text


def laid_out(figure: Figure, dpi: int) -> Figure:
    """For good. Otherwise matplotlib would draw it twice for each file."""
    figure.set_dpi(dpi)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    return figure


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        try:
            laid_out(figure, _DPI).savefig(path, dpi=_DPI)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot write the figure {path}: {error}") from None
