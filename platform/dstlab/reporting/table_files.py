"""Write a table as CSV, Markdown or LaTeX. A user's text stays text in each."""

import re
from typing import Any

import pandas as pd

from dstlab.evaluation.tables import Table
from dstlab.evaluation.text import cell, inert, setting

_NUMBERS = re.compile(r"(< )?[-+]?[\d.,]+(( ± | to )[-+]?[\d.,]+)?|-")
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "±": r"$\pm$",
}


def as_csv(frame: pd.DataFrame) -> str:
    """Numbers have all their digits, and a list of inputs is written with spaces."""

    def written(value: Any) -> Any:
        return inert(setting(value) if isinstance(value, tuple | list) else value)

    return frame.map(written).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def as_markdown(table: Table) -> str:
    def text(value: Any) -> str:
        plain = " ".join(cell(value).split())
        return re.sub(r"[\\`*\[\]|&~$]|<(?! )|\b_|_\b", r"\\\g<0>", plain)

    rules = ["---:" if numeric else "---" for numeric in _numeric_columns(table)]
    lines = [map(text, table.headers), rules, *(map(text, row) for row in table.rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{text(table.title)}\n"


def as_latex(table: Table) -> str:
    """A float that needs the package booktabs."""

    def text(value: Any) -> str:
        escaped = "".join(_LATEX.get(mark, mark) for mark in " ".join(cell(value).split()))
        signed = re.sub(r"(?<!\S)([-+])(?=\d)", r"$\1$", escaped)
        return "--" if value is None else re.sub(r'"([^"]*)"', r"``\1''", signed)

    header, *rows = (" & ".join(map(text, row)) + r" \\" for row in [table.headers, *table.rows])
    columns = "".join("r" if numeric else "l" for numeric in _numeric_columns(table))
    lines = [
        r"% This table needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{text(table.title)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _numeric_columns(table: Table) -> list[bool]:
    columns = zip(*table.rows, strict=True)
    return [all(_NUMBERS.fullmatch(cell(value)) for value in column) for column in columns]
