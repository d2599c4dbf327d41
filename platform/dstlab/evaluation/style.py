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
_PHONE_INCHES, _STACKED_PANEL_INCHES = 4.2, 2.7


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


def stacked(figure: Figure, dpi: int) -> Figure:
    """Rearrange a figure for a phone: one panel under the other, and the legend above them."""
    axes = [panel for panel in figure.axes if panel.get_subplotspec()]  # and no colour bars
    rows = figure.add_gridspec(len(axes), 1)
    for k, panel in enumerate(axes):
        panel.set_subplotspec(rows[k])
        panel.tick_params(labelleft=True, labelbottom=True)
        panel.set_ylabel(panel.get_ylabel() or axes[0].get_ylabel())
    height = _STACKED_PANEL_INCHES * len(axes) + 0.4 if axes[1:] else figure.get_figheight()
    if axes[0].get_aspect() != "auto":  # square panels
        height = 0.9 * _PHONE_INCHES * len(axes)
    for legend in list(figure.legends):
        texts = [text.get_text() for text in legend.get_texts()]
        handles = list(filter(None, legend.legend_handles))
        legend.remove()
        figure.legend(handles, texts, loc="outside upper center", ncols=2, frameon=False)
    figure.set_size_inches(_PHONE_INCHES, height)
    figure.set_layout_engine("constrained")
    return laid_out(figure, dpi)


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        try:
            laid_out(figure, _DPI).savefig(path, dpi=_DPI)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot write the figure {path}: {error}") from None
