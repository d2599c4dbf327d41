"""Write the report: one HTML file that needs nothing else, and a folder of its exhibits."""

import base64
import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dstlab.evaluation.style import save
from dstlab.evaluation.text import inert
from dstlab.reporting.findings import Findings
from dstlab.reporting.parts import Exhibit, Heading, Part
from dstlab.reporting.sections import parts
from dstlab.reporting.templates import render


def write_report(findings: Findings, page: Path, folder: Path) -> None:
    """Figures go to `folder` as PNG and PDF, and tables as CSV."""
    simulated = findings.ensemble.simulated
    blocks = [_block(part, folder, simulated=simulated) for part in parts(findings)]
    html = render("page.html", findings=findings, blocks=blocks, simulated=simulated)
    page.write_text(html, encoding="utf-8")


def _block(part: Part, folder: Path, *, simulated: bool) -> dict[str, Any]:
    if isinstance(part, Heading):
        return {"heading": part.text}
    if not isinstance(part, Exhibit):
        return {"paragraph": part}

    path = folder / (f"simulated-{part.name}" if simulated else part.name)
    if isinstance(part.content, Figure):
        if simulated:
            part.content.supxlabel("Simulated data", size=9, x=0.99, ha="right")
        save(part.content, path.with_suffix(".png"), path.with_suffix(".pdf"))
        image = base64.b64encode(path.with_suffix(".png").read_bytes()).decode()
        width = round(96 * part.content.get_figwidth())
        return {"image": image, "width": width, "name": part.name, "caption": part.caption}

    table = part.whole or part.content
    rows = [[*table.headers, *table.csv_columns]]
    for row, *more in zip(table.rows, *table.csv_columns.values(), strict=True):
        rows.append([*row, *more])
    with path.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(map(inert, row) for row in rows)
    return {"table": part.content, "caption": part.caption}
