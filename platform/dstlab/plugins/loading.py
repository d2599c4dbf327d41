"""A user's own code, named in a spec as "package.module:name"."""

import importlib
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dstlab.errors import InputError

_PATH = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")


def is_import_path(name: str) -> bool:
    return _PATH.fullmatch(name) is not None


def import_paths(names: Iterable[str]) -> list[str]:
    """Those among these names, also within a function, as in log(my_inputs:beta)."""
    return [word for name in names for word in re.split(r"[()]", name) if is_import_path(word)]


def load_object(path: str) -> Any:
    """Import it from Python's path, or else from the working folder."""
    module, _, name = path.partition(":")
    sys.path.append(here := str(Path.cwd()))
    try:
        importlib.invalidate_caches()
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f'Cannot import "{path}": {type(error).__name__}: {error}. '
            "Its module must be installed, on PYTHONPATH, or in the working folder."
        ) from error
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(here)]
