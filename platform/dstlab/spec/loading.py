"""Find a spec by name or path, read its YAML, and apply overrides."""

import copy
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import yaml

from dstlab.data.features.folds import SUBSETS
from dstlab.data.sources.events import SETS, names_events, read_events
from dstlab.data.sources.text import read_text
from dstlab.errors import InputError, suggest
from dstlab.spec.spec import Spec
from dstlab.storage.files import PathLike

_MAX_BYTES = 2**20
_MAX_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """YAML as people expect it: 1e-3 is a number, dates stay text, and a key stands once."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f'the key "{key.value}" stands twice'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def preset_texts() -> dict[str, str]:
    """The YAML of each preset, by name. Its first line is a comment that says what it is for."""
    files = sorted(resources.files("dstlab.search_spaces").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".yaml"): file.read_text(encoding="utf-8")
        for file in files
        if file.name.endswith(".yaml")
    }


def load_spec(
    source: PathLike | Mapping[str, Any],
    overrides: Mapping[str, Any],
    presets: Mapping[str, str] | None = None,
) -> Spec:
    """Read a preset, a YAML file or a mapping.

    Args:
        overrides: Values for dotted keys, such as search.trials.
        presets: The text of each preset by name. By default they are today's.
    """
    presets = preset_texts() if presets is None else presets
    document = dict(source) if isinstance(source, Mapping) else _read(str(source), presets)
    document = _plain(document, [_MAX_VALUES])
    # A patience that the user adds needs the best epoch, whichever epoch the spec would keep.
    for key in (key for key, value in overrides.items() if key.endswith(".patience") and value):
        if "last" in str(document.get("space")):
            _assign(document, [*key.split(".")[:-1], "keep"], "best", key)
    for key, value in overrides.items():
        _assign(document, key.split("."), _plain(value, [_MAX_VALUES]), key)
    beside = not isinstance(source, Mapping) and str(source) not in presets
    for key in ("folds", "holdout"):
        own = beside and not any(each.partition(".")[0] == key for each in overrides)
        folder = Path(str(source)).expanduser().parent if own else Path()
        if key in document:
            document[key] = _with_events(document[key], key, folder)
    return Spec.parse(document)


def _with_events(written: Any, key: str, folder: Path) -> Any:
    """With the periods of each file of events in its place, so that the spec stands alone."""
    if isinstance(written, dict):
        return {name: _with_events(value, name, folder) for name, value in written.items()}
    if isinstance(written, list):
        items = [(item, _with_events(item, key, folder)) for item in written]
        return [each for old, new in items for each in (new if names_events(old) else [new])]
    if not names_events(written) or key not in ("folds", *SETS):
        return written
    path = folder / Path(str(written).strip()).expanduser()
    if key == "folds":
        return [{k: list(map(str, read_events(path, k, needs_sets=True))) for k in SUBSETS}]
    return list(map(str, read_events(path, key)))


def parse_override(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE, where the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set takes KEY=VALUE, such as search.trials=4, not "{text}".')
    return key.strip(), _parse_yaml(value, f"--set {key}")


def _read(source: str, presets: Mapping[str, str]) -> dict[str, Any]:
    path = Path(source).expanduser()
    if source in presets:
        text = presets[source]
    elif path.is_file():
        text = read_text(path, _MAX_BYTES)
    else:
        raise InputError(f'"{source}" is neither a preset nor a file. {suggest(source, presets)}')
    document = _parse_yaml(text, source)
    if not isinstance(document, dict):
        raise InputError(f"{source} must hold keys such as data, folds, search and space.")
    return document


def _parse_yaml(text: str, source: str) -> Any:
    try:
        return yaml.load(text.replace("\N{NO-BREAK SPACE}", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = " Indent with spaces." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}{line}: {error.problem}.{advice}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid YAML: {error}") from None


def _plain(value: Any, budget: list[int], depth: int = 0) -> Any:
    """A copy in dicts and lists that share nothing. Bounded, as YAML's aliases can explode."""
    budget[0] -= 1
    if budget[0] < 0 or depth > 20:
        raise InputError(f"The spec is too large: the limit is {_MAX_VALUES:,} values, 20 deep.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, budget, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, budget, depth + 1) for item in value]
    return value


def _assign(node: Any, steps: list[str], value: Any, key: str) -> None:
    step, *rest = steps
    if isinstance(node, list) and not step.isdecimal():
        # A setting given for a list of blocks applies to them all.
        for item in node:
            _assign(item, steps, copy.deepcopy(value), key)
        return
    if not isinstance(node, dict | list) or (isinstance(node, list) and int(step) >= len(node)):
        raise InputError(f'Cannot set {key}: the spec has no place for "{step}" there.')
    place: Any = int(step) if isinstance(node, list) else step
    if not rest:
        node[place] = value
        return
    if isinstance(node, dict) and not isinstance(node.get(place), dict | list):
        node[place] = {}
    _assign(node[place], rest, value, key)
