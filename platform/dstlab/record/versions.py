"""The versions that a fit's result depends on, and whether a cluster's workers share them."""

import functools
import hashlib
from importlib import metadata, util
from pathlib import Path

from dstlab.errors import DstlabError

_LIBRARIES = ("dstlab", "torch", "pytorch-lightning", "numba", "numpy", "pandas", "ray")
_DRIVER_LIBRARIES = ("optuna", "mlflow")


def versions() -> dict[str, str]:
    return worker_versions() | {name: metadata.version(name) for name in _DRIVER_LIBRARIES}


@functools.cache
def worker_versions() -> dict[str, str]:
    """Without a local label: torch 2.13.0+cpu is torch 2.13.0."""
    found = {name: metadata.version(name).partition("+")[0] for name in _LIBRARIES}
    return {"code": code_hash()} | found


@functools.cache
def code_hash() -> str:
    """A hash of our source, which tells apart checkouts that share a version number."""
    sources = (path.read_bytes() for path in source_files().values())
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


def source_files() -> dict[str, Path]:
    """Ours, by their paths within an installation."""
    specs = [util.find_spec(package) for package in ("dstlab", "dstnets")]
    roots = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    return {
        str(p.relative_to(root.parent)): p for root in roots for p in sorted(root.rglob("*.py"))
    }


def check_worker(driver: dict[str, str], worker: dict[str, str], address: str) -> None:
    differing = [
        f"{'dstlab code' if name == 'code' else name} {worker.get(name, 'missing')}, not {version}"
        for name, version in driver.items()
        if worker.get(name) != version
    ]
    if differing:
        cause = "; ".join(differing) if worker else "no dstlab"
        raise DstlabError(
            f"The worker at {address} does not match the driver. It has {cause}. "
            "Install the same versions on every node."
        )
