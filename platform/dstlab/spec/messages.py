"""Turn pydantic's complaints about a spec into a sentence that names the key."""

import re
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dstlab.errors import InputError, suggest

_Model = TypeVar("_Model", bound=BaseModel)


def parse(model: type[_Model], written: Any, path: str = "") -> _Model:
    """Check the part of a spec at `path`, and describe its first fault."""
    try:
        return model.model_validate(written)
    except ValidationError as error:
        raise InputError(_explain(error, model, path)) from None


def _keys(model: Any, steps: list[str]) -> list[str]:
    for step in steps:
        model = model.model_fields[step].annotation
    return [field.alias or name for name, field in model.model_fields.items()]


def _explain(error: ValidationError, model: type[BaseModel], path: str) -> str:
    # A misspelt key is also a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    steps = [str(step) for step in fault["loc"] if step not in ("int", "float")]
    key = ".".join(filter(None, [path, *steps]))
    match fault["type"]:
        case "extra_forbidden":
            return f"{key} is not a known key. {suggest(steps[-1], _keys(model, steps[:-1]))}"
        case "missing":
            return f"{key} is missing."
        case "literal_error":
            choices = re.findall(r"'(\w+)'", fault["ctx"]["expected"])
            return f'{key} cannot be "{fault["input"]}". {suggest(fault["input"], choices)}'
        case "value_error":
            text = str(fault["ctx"]["error"])
            return text if text.startswith(key) else f"{key}: {text}"
        case "model_type":
            return f"{key} must be a block with the keys {', '.join(_keys(model, steps))}."
        case "dict_type":
            return f"{key} must be a block of names and values, not {fault['input']!r}."
        case "too_long":
            return (
                f"{key} has {len(fault['input'])} items. The limit is {fault['ctx']['max_length']}."
            )
        case "tuple_type":
            return f"{key} must be a list, such as [{fault['input']}]."
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r}."
