"""Turn pydantic's complaints about a spec into a sentence that names the key."""

import re

from pydantic import BaseModel, ValidationError

from dstlab.errors import suggest


def explain(error: ValidationError, model: type[BaseModel], path: str = "") -> str:
    """Describe the first fault that `model` found in the part of a spec at `path`."""
    # A misspelt key is also a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    steps = [str(step) for step in fault["loc"] if step not in ("int", "float")]
    key = ".".join(filter(None, [path, *steps]))
    match fault["type"]:
        case "extra_forbidden":
            return f"{key} is not a known key. {suggest(steps[-1], model.model_fields)}"
        case "missing":
            return f"{key} is missing."
        case "literal_error":
            choices = re.findall(r"'(\w+)'", fault["ctx"]["expected"])
            return f'{key} cannot be "{fault["input"]}". {suggest(fault["input"], choices)}'
        case "value_error":
            return f"{key}: {fault['ctx']['error']}"
        case "model_type":
            return f"{key} must be a block with the keys {', '.join(model.model_fields)}."
        case "dict_type":
            return f"{key} must be a block of names and values, not {fault['input']!r}."
        case "too_long":
            return (
                f"{key} has {len(fault['input'])} items. The limit is {fault['ctx']['max_length']}."
            )
        case "tuple_type":
            return f"{key} must be a list, such as [{fault['input']}]."
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r}."
