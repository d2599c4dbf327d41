import pandas as pd

from dstlab.evaluation.tables import Table
from dstlab.reporting.table_files import as_csv, as_latex, as_markdown

TABLE = Table(
    'The "base" is 95 % of it.',
    ["name", "RMSE"],
    [["a_b|<i>$x$ & \\input{y}", "-0.10 to +0.20"], ["[c]", None]],
)


def test_markdown_keeps_text_as_text():
    assert as_markdown(TABLE).splitlines()[1:4] == [
        "| --- | ---: |",
        r"| a_b\|\<i>\$x\$ \& \\input{y} | -0.10 to +0.20 |",
        r"| \[c\] | - |",
    ]


def test_latex_keeps_text_as_text():
    lines = as_latex(TABLE).splitlines()
    assert r"\caption{The ``base'' is 95 \% of it.}" in lines
    assert r"a\_b$|$$<$i$>$\$x\$ \& \textbackslash{}input\{y\} & $-$0.10 to $+$0.20 \\" in lines
    assert r"{[}c] & -- \\" in lines


def test_csv_has_real_numbers_and_no_formulas():
    frame = pd.DataFrame({"inputs": [("=a", "b"), None], "=x": [-0.123456789, None]})
    assert as_csv(frame) == "inputs,'=x\n'=a b,-0.123456789\n,\n"
