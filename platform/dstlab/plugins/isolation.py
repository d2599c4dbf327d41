"""Run each model with the very code that it was trained with.

Python keeps one module of each name, but two models may have been trained with different versions
of `my_models.py`. A model therefore records a hash of its source. While the model runs, the name of
the module stands for a private copy that has this hash. Only files on Python's path are
candidates. A served model puts the files that it carries there, but dstlab's own commands never
do, so they run no code that came from a registry.
"""

import contextlib
import importlib.abc
import importlib.util
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from dstlab.plugins.loading import load_object
from dstlab.plugins.source import UsersCode, digest_of, read_sources

_OUR_PACKAGES = ("dstlab", "dstnets")  # a checkout of them is hashed too, but cannot be swapped

_lock = threading.RLock()  # sys.modules is shared by all threads
_copies: dict[str, "_PrivateCopy"] = {}  # by hash


class _PrivateCopy(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    """Imports one top-level module or package from source files that were read beforehand.

    Attributes:
        files: The content of each file, by its path within `folder`.
    """

    def __init__(self, top: str, folder: Path, files: dict[str, bytes]) -> None:
        self.top, self.folder, self.files = top, folder, files
        self._modules: dict[str, ModuleType] = {}

    @contextlib.contextmanager
    def imported(self) -> Iterator[None]:
        """Put this copy's modules in the place of any others of their names, for a while."""
        others = self._remove_modules()
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._modules = self._remove_modules()
            sys.modules.update(others)

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        if file := self.get_filename(fullname):
            return importlib.util.spec_from_file_location(fullname, file, loader=self)
        package = Path(*fullname.split("."))
        if not any(Path(name).is_relative_to(package) for name in self.files):
            return None
        spec = ModuleSpec(fullname, None)  # a folder without __init__.py
        spec.submodule_search_locations = [str(self.folder / package)]
        return spec

    def get_filename(self, fullname: str) -> str:
        stem = Path(*fullname.split("."))
        names = (stem / "__init__.py", stem.with_suffix(".py"))
        return next((str(self.folder / name) for name in names if str(name) in self.files), "")

    def get_data(self, path: str) -> bytes:
        name = str(Path(path).relative_to(self.folder))
        return self.files[name] if name in self.files else Path(path).read_bytes()

    def _remove_modules(self) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] == self.top]
        return {name: sys.modules.pop(name) for name in names}


@contextlib.contextmanager
def original_code(hashes: Mapping[str, str]) -> Iterator[None]:
    """Within the block, each of these import paths leads to source that has the given hash.

    A module is imported as usual if no such source is found, or if its hash is empty, which
    means that it is an installed package.
    """
    with contextlib.ExitStack() as stack:
        for top, digest in hashes_by_module(hashes).items():
            stack.enter_context(_lock)
            if copy := _copies.get(digest) or _find_copy(top, digest):
                _copies[digest] = copy
                stack.enter_context(copy.imported())
        yield


def changed_modules(hashes: Mapping[str, str]) -> list[str]:
    """Import these paths, and name the modules whose original source is not to be found."""
    with original_code(hashes):
        for path in hashes:
            load_object(path)
    changed = (top for top, digest in hashes_by_module(hashes).items() if digest not in _copies)
    return [top for top in changed if UsersCode.named_in(_paths_in(top, hashes)).files]


def _paths_in(top: str, paths: Iterable[str]) -> list[str]:
    return [path for path in paths if re.split(r"[.:]", path)[0] == top]


def hashes_by_module(hashes: Mapping[str, str]) -> dict[str, str]:
    """From the hash of each import path, that of each top-level module of the user's."""
    by_module = {re.split(r"[.:]", path)[0]: digest for path, digest in hashes.items() if digest}
    return {top: digest for top, digest in by_module.items() if top not in _OUR_PACKAGES}


def _find_copy(top: str, digest: str) -> _PrivateCopy | None:
    for root in _roots_named(top):
        if digest_of(files := read_sources(root)) == digest:
            return _PrivateCopy(top, root.parent, files)
    return None


def _roots_named(top: str) -> list[Path]:
    """Every module or package of this name that is on Python's path or in the working folder."""
    importlib.invalidate_caches()
    specs = [PathFinder.find_spec(top, [folder]) for folder in (*sys.path, str(Path.cwd()))]
    with contextlib.suppress(ValueError):  # a module that was made by hand has no spec
        specs.insert(0, importlib.util.find_spec(top))
    places = (spec.submodule_search_locations or [spec.origin or ""] for spec in specs if spec)
    roots = (Path(place) for each in places for place in each if place)
    return [root for root in dict.fromkeys(roots) if root.exists()]
