"""Write the report: one HTML file that needs nothing else, and a folder of its exhibits."""

import base64
import csv
import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dstlab.evaluation.style import save, stacked
from dstlab.evaluation.tables import Table
from dstlab.evaluation.text import inert
from dstlab.reporting.findings import Findings
from dstlab.reporting.parts import Exhibit, Heading
from dstlab.reporting.sections import parts
from dstlab.reporting.templates import render
from dstlab.reporting.terms import terms_in

_PHONE_DPI = 170


def write_report(findings: Findings, page: Path, folder: Path) -> None:
    """Figures go to `folder` as PNG and PDF, and tables as CSV."""
    simulated = findings.ensemble.simulated
    sections: list[tuple[Heading, list[dict[str, Any]]]] = []
    for part in parts(findings):
        if isinstance(part, Heading):
            sections.append((part, []))
        else:
            sections[-1][1].append(_block(part, folder, simulated=simulated))
    html = render("page.html", findings=findings, sections=sections, simulated=simulated)
    page.write_text(html, encoding="utf-8")


def _block(part: Exhibit | str, folder: Path, *, simulated: bool) -> dict[str, Any]:
    if isinstance(part, str):
        return {"paragraph": part}
    path = folder / f"{'simulated-' if simulated else ''}{part.name}"
    if isinstance(part.content, Figure):
        if simulated:
            part.content.supxlabel("Simulated data", size=9, x=0.99, ha="right")
        return _pictures(part.content, path) | {"name": part.name, "caption": part.caption}
    if part.name:
        _write_csv(part.whole or part.content, path.with_suffix(".csv"))
    return {"table": part.content, "caption": part.caption, "terms": terms_in(part.content)}


def _pictures(figure: Figure, path: Path) -> dict[str, Any]:
    """Save a figure, and return it for the page: as it is, and again for a phone."""
    save(figure, path.with_suffix(".png"), path.with_suffix(".pdf"))
    width, narrow = round(96 * figure.get_figwidth()), io.BytesIO()
    stacked(figure, _PHONE_DPI).savefig(narrow, format="png", dpi=_PHONE_DPI)
    images = {"image": path.with_suffix(".png").read_bytes(), "narrow": narrow.getvalue()}
    return {key: base64.b64encode(image).decode() for key, image in images.items()} | {
        "width": width
    }


def _write_csv(table: Table, path: Path) -> None:
    rows = [[*table.headers, *table.csv_columns]]
    for row, *more in zip(table.rows, *table.csv_columns.values(), strict=True):
        rows.append([*row, *more])
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(inert, row) for row in rows)
