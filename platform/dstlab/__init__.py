"""Find, compare and ship recurrent networks that predict Dst from the solar wind.

A usual session calls `fetch_data`, `sweep`, `promote` and `predict`, in that order. Each has an
example in its docstring. The names in `__all__` are the public interface, and every submodule is
private. Notes and warnings go to the logger "dstlab".
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dstlab.api.browsing import status, sweeps, ui
    from dstlab.api.comparing import compare_trials
    from dstlab.api.deleting import delete
    from dstlab.api.demonstration import demo
    from dstlab.api.evaluating import compare, evaluate
    from dstlab.api.explaining import explain, scenario
    from dstlab.api.exporting import export
    from dstlab.api.forecasting import forecast
    from dstlab.api.predicting import load_model, predict
    from dstlab.api.promoting import models, promote, rollback
    from dstlab.api.refitting import refit
    from dstlab.api.reporting import report
    from dstlab.api.results import results
    from dstlab.api.sweeping import presets, sweep
    from dstlab.api.tables import fetch_data, inspect_data, read_data, simulate
    from dstlab.errors import DstlabError, InputError

# Ray, MLflow and torch take seconds to import, so each name is loaded when it is first used.
_MODULES = {
    "api.browsing": ("status", "sweeps", "ui"),
    "api.comparing": ("compare_trials",),
    "api.deleting": ("delete",),
    "api.demonstration": ("demo",),
    "api.evaluating": ("compare", "evaluate"),
    "api.explaining": ("explain", "scenario"),
    "api.exporting": ("export",),
    "api.forecasting": ("forecast",),
    "api.predicting": ("load_model", "predict"),
    "api.promoting": ("models", "promote", "rollback"),
    "api.refitting": ("refit",),
    "api.reporting": ("report",),
    "api.results": ("results",),
    "api.sweeping": ("presets", "sweep"),
    "api.tables": ("fetch_data", "inspect_data", "read_data", "simulate"),
    "errors": ("DstlabError", "InputError"),
}

__all__ = [
    "DstlabError",
    "InputError",
    "compare",
    "compare_trials",
    "delete",
    "demo",
    "evaluate",
    "explain",
    "export",
    "fetch_data",
    "forecast",
    "inspect_data",
    "load_model",
    "models",
    "predict",
    "presets",
    "promote",
    "read_data",
    "refit",
    "report",
    "results",
    "rollback",
    "scenario",
    "simulate",
    "status",
    "sweep",
    "sweeps",
    "ui",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("dstlab")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"dstlab.{module}"), name)
    raise AttributeError(f"module 'dstlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
