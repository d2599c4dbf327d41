"""Compile each kernel on first use, once per machine."""

import functools
import hashlib
import logging
import os
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from dstnets.kernels.lanes import OPTIONS

_log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_COMPILING = threading.Lock()  # since Numba has one setting for where it keeps them


def kernel(template: Callable[..., None], name: str, **constants: Any) -> Callable[..., None]:
    """Make `template` callable from Python, on arguments of the same types at every call.

    `constants` stand in for its globals. Numba could not cache a closure over them.
    """
    function = types.FunctionType(template.__code__, template.__globals__ | constants)
    function.__qualname__ = f"{name}_{template.__name__}"
    compiled: Any = None

    def call(*arguments: Any) -> None:
        nonlocal compiled
        if compiled is None:
            compiled = _compile(function, tuple(map(numba.typeof, arguments)))
        compiled(*arguments)

    return call


def _compile(function: Callable[..., None], signature: tuple[Any, ...]) -> Any:
    folder = _folder()
    # Workers that start together wait here for the first one, and then load its result.
    with _COMPILING, FileLock(folder / f"{function.__qualname__}.lock"):
        if not any(folder.rglob(f"*.{function.__qualname__}-*.nbc")):
            _log.info(
                "Compiling the kernel %s. This takes a few seconds, once only.",
                function.__qualname__,
            )
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            return numba.njit(signature, cache=True, nogil=True, **OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = users_folder


@functools.cache
def _folder() -> Path:
    # Numba notices changes to a function's own file only, so the folder is named for them all.
    sources = sorted([*_PACKAGE.glob("kernels/*.py"), *_PACKAGE.glob("cells/*.py")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    for root in _roots():
        folder = root / f"kernels-{digest[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    raise OSError("no writable folder for compiled kernels: set NUMBA_CACHE_DIR to one")


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield _PACKAGE / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dstnets"
