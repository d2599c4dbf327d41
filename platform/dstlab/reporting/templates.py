"""Fill the HTML files of this folder. Whatever is put in stays text."""

from typing import Any

import jinja2

from dstlab.evaluation.text import cell


def render(name: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["cell"] = cell
    return templates.get_template(name).render(**values)
