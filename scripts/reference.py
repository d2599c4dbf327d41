"""Write the manual's reference from help texts, docstrings and the fields of the spec.

Each page in docs/reference marks the places to fill with <!-- generated: NAME --> and <!-- end -->.
The result is plain Markdown, so it can be read in the repository too. Anything public that has no
description stops the script.
"""

import argparse
import dataclasses
import functools
import inspect
import json
import re
import typing
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import griffe
import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import dstlab
import dstnets
from dstlab.api.results import Results
from dstlab.cli.commands import app
from dstlab.cli.views.sweeps import preset_summaries
from dstlab.data.table.steps import step_name
from dstlab.record.progress import Progress
from dstlab.spec.spec import Spec
from dstlab.training.settings import Settings
from dstnets.modules import NetworkModule

PAGES = Path(__file__).parents[1] / "docs" / "reference"
_PLACE = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.S)
_SHARED_BY = 5  # an argument that so many functions or commands have is described only once
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}

Parts = Iterator[str]  # paragraphs, headings and tables
Descriptions = dict[str, str]


def updated(page: str) -> str:
    """The text of a page, with its generated parts written anew."""

    def fill(place: re.Match[str]) -> str:
        name, *arguments = place[2].split()
        return "\n\n".join([place[1].strip(), *_WRITERS[name](*arguments), place[3]])

    return _PLACE.sub(fill, page)


def public_names() -> dict[str, Any]:
    """Everything that needs an example: functions, errors, result classes and modules."""
    exported = [getattr(package, name) for package in (dstlab, dstnets) for name in package.__all__]
    methods = [method for result in _result_classes() for method in _methods(result)]
    return {each.__qualname__: each for each in [*exported, *_result_classes(), *methods]}


def commands() -> Parts:
    found = dict(_commands_in(typer.main.get_command(app), "dstlab"))
    options = {name: dict(map(_option, found[name].params)) for name in sorted(found)}
    shared = _shared(options.values())
    for name, own in options.items():
        yield f"## {name}"
        yield found[name].help
        yield from _own_and_shared("option", own, shared)
    yield "## Shared options"
    yield _table(["Option", "Meaning"], shared.items())


def functions() -> Parts:
    found = {name: getattr(dstlab, name) for name in dstlab.__all__}
    errors = {name: found.pop(name) for name in list(found) if inspect.isclass(found[name])}
    shared = _shared(map(_arguments, found.values()))
    for name, function in found.items():
        yield from _entry(function, f"dstlab.{name}", shared)
    for error in errors.values():
        yield from (f"## {error.__name__}", *_introduction(error), *_ending(error))
    yield "## Shared arguments"
    yield _table(["Argument", "Meaning"], shared.items())


def results() -> Parts:
    classes = _result_classes()
    for result in classes:
        inherited = {
            name for base in result.__mro__[1:] if base in classes for name in _fields(base)
        }
        names = [name for name in _fields(result) if name not in inherited]
        described = _attributes(result, names)
        rows = ((f"`{name}`", _linked(described[name], "")) for name in names)
        yield from (f"## {result.__name__}", *_introduction(result))
        yield from (_table(["Field", "Meaning"], rows), *_ending(result))
        for method in _methods(result):
            yield from _entry(method, method.__name__, {}, level=3)


def modules() -> Parts:
    for module in (getattr(dstnets, name) for name in dstnets.__all__):
        yield from (f"## {module.__name__}", *_introduction(module), *_ending(module))
    yield from _entry(NetworkModule, "GRUModule", {})


def presets() -> Parts:
    summaries = preset_summaries(dstlab.presets())
    yield _table(["Preset", "What it is for"], ((f"`{k}`", v) for k, v in summaries.items()))


def spec(section: str = "") -> Parts:
    whole = Spec.parse({})
    model = Settings() if section == "space" else getattr(whole, section) if section else whole
    fields, defaults = dict(type(model).model_fields), model.model_dump(mode="json")
    for name in ("data", "search", "objective", "space") if not section else ():
        del fields[name]
    described, prefix = _attributes(type(model), fields), f"{section}." if section else ""
    rows = []
    for name, field in fields.items():
        key = field.alias or name
        default = json.dumps(defaults.get(key, field.default), default=step_name).replace('"', "")
        rows.append([f"`{prefix}{key}`", f"`{default}`", _allowed(field), described[name]])
    yield _table(["Key", "Default", "Allowed", "Meaning"], rows)


_WRITERS: dict[str, Callable[..., Parts]] = {
    writer.__name__: writer for writer in (commands, functions, results, modules, presets, spec)
}


def _commands_in(group: Any, path: str) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands_in(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _option(option: Any) -> tuple[str, str]:
    if not (option.help and (option.metavar or option.is_flag)):
        raise SystemExit(f"The option {option.opts[0]} needs a help text and a metavar.")
    if option.param_type_name == "argument":
        name = option.metavar if option.required else f"[{option.metavar}]"
        return f"`{name}{'...' if option.nargs == -1 else ''}`", option.help
    flags = " / ".join([*option.opts, *option.secondary_opts])
    if option.is_flag:
        return f"`{flags}`", option.help
    default = "" if option.default is None else f" The default is {option.default}."
    return f"`{flags} {option.metavar}`", option.help + default


def _shared(tables: Iterable[Descriptions]) -> Descriptions:
    counts = Counter(pair for table in tables for pair in table.items())
    return dict(sorted(pair for pair, count in counts.items() if count >= _SHARED_BY))


def _own_and_shared(noun: str, described: Descriptions, shared: Descriptions) -> Parts:
    common = [name for name, text in described.items() if shared.get(name) == text]
    if own := [pair for pair in described.items() if pair[0] not in common]:
        yield _table([noun.title(), "Meaning"], own)
    if common:
        names = ", ".join(re.sub(r" .*`", "`", name) for name in common)
        yield f"[Shared {noun}s](#shared-{noun}s): {names}"


def _entry(function: Any, call: str, shared: Descriptions, level: int = 2) -> Parts:
    plain = [each.replace(annotation=each.empty) for each in _parameters(function).values()]
    words = re.sub("<function (\\w+).*?>", r"\1", str(inspect.Signature(plain)))[1:-1].split(", ")
    lines = [f"{call}("]
    for word in words:
        if len(lines[-1]) + len(word) > 84:
            lines.append("    ")
        lines[-1] += f"{word}, "
    written = "\n".join(map(str.rstrip, lines)).rstrip(",")
    yield from (
        f"{'#' * level} {function.__qualname__}",
        f"```python\n{written})\n```",
        *_introduction(function),
    )
    yield from _own_and_shared("argument", _arguments(function), shared)
    returns = " ".join(each.description for each in _sections(function)["returns"])
    yield f"**Returns:** {_linked(_one_line(returns), 'results.md')}"
    for error in _sections(function).get("raises", ()):
        yield f"**Raises `{error.annotation}`:** {_one_line(error.description)}"
    yield from _ending(function)


def _sections(documented: Any) -> dict[str, Any]:
    docstring = griffe.Docstring(inspect.cleandoc(documented.__doc__ or ""))
    parsed = griffe.parse_google(
        docstring, returns_multiple_items=False, returns_named_value=False, warnings=False
    )
    return {section.kind.value: section.value for section in parsed}


def _introduction(documented: Any) -> list[str]:
    return _sections(documented)["text"].split("\n\n")


def _ending(documented: Any) -> Parts:
    for _, example in _sections(documented).get("examples", ()):
        yield f"```pycon\n{example}\n```"


def _arguments(function: Any) -> Descriptions:
    given = _sections(function).get("parameters", ())
    described = {each.name.lstrip("*"): _one_line(each.description) for each in given}
    _require(function, described, _parameters(function))
    return {f"`{name}`": text for name, text in described.items()}


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    return {
        name: each
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    }


def _methods(result: type) -> list[Any]:
    """A method is public if its docstring says what it returns."""
    functions = filter(inspect.isfunction, vars(result).values())
    return [each for each in functions if "returns" in _sections(each)]


def _attributes(owner: type, names: Iterable[str]) -> Descriptions:
    ours = (base for base in reversed(owner.__mro__) if base.__module__.startswith("dstlab"))
    given = (each for base in ours for each in _sections(base).get("attributes", ()))
    described = {each.name: _one_line(each.description) for each in given}
    _require(owner, described, names)
    return described


def _require(documented: Any, described: Descriptions, names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in described]:
        raise SystemExit(f"The docstring of {documented.__name__} lacks {', '.join(missing)}.")


def _fields(result: Any) -> dict[str, Any]:
    """The type of each field, by its name."""
    if issubclass(result, BaseModel):
        return {name: field.annotation for name, field in result.model_fields.items()}
    if dataclasses.is_dataclass(result):
        return {field.name: field.type for field in dataclasses.fields(result)}
    lazy = (k for k, v in vars(result).items() if isinstance(v, functools.cached_property))
    return dict.fromkeys(name for name in lazy if not name.startswith("_"))


@functools.cache
def _result_classes() -> list[type]:
    """Every class that a public function returns, or that is a field of such a class."""
    found: dict[type, None] = {Results: None}

    def visit(annotation: Any) -> None:
        for inner in typing.get_args(annotation):
            visit(inner)
        is_model = inspect.isclass(annotation) and issubclass(annotation, BaseModel)
        if (is_model or dataclasses.is_dataclass(annotation)) and annotation not in found:
            found[annotation] = None
            for kind in _fields(annotation).values():
                visit(kind)

    visit(Progress)
    for function in filter(inspect.isfunction, (getattr(dstlab, k) for k in dstlab.__all__)):
        visit(inspect.signature(function).return_annotation)
    return sorted(found, key=lambda result: result.__name__)


def _allowed(field: FieldInfo) -> str:
    """The choices or the bounds that the spec checks for a key."""
    rules, choices = list(field.metadata), []
    for kind in (field.annotation, *typing.get_args(field.annotation)):
        if typing.get_origin(kind) is typing.Literal:
            choices += [f"`{choice}`" for choice in typing.get_args(kind)]
        elif typing.get_origin(kind) is typing.Annotated:
            rules += getattr(typing.get_args(kind)[1], "metadata", ())
    bounds = {sign: getattr(r, k) for k, sign in _BOUNDS.items() for r in rules if hasattr(r, k)}
    return ", ".join([*choices, *(f"{sign} {bound:,}" for sign, bound in bounds.items())])


def _linked(text: str, page: str) -> str:
    names = "|".join(result.__name__ for result in _result_classes())
    return re.sub(f"`({names})`", lambda name: f"[{name[0]}]({page}#{name[1].lower()})", text)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in rows)
    lines = [headers, ["---"] * len(headers), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if a page is out of date")
    options = parser.parse_args()
    for path in sorted(PAGES.glob("*.md")):
        text = updated(old := path.read_text("utf-8"))
        if options.check and text != old:
            raise SystemExit(f"{path} is out of date. Run scripts/docs.")
        path.write_text(text, "utf-8")
