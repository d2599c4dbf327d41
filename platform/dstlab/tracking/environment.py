"""Environment variables that hold only while we work.

Adding a variable can crash a native thread that is reading another, and Ray's threads read some
at each new connection. So a sweep sets all of its own before Ray starts. Changing or removing one
is safe.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping

_MLFLOW_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",  # by default it waits four minutes for a server
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


@contextlib.contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def mlflow_defaults() -> contextlib.AbstractContextManager[None]:
    """Our settings of MLflow, where the user has none."""
    return environment({name: os.environ.get(name, to) for name, to in _MLFLOW_DEFAULTS.items()})
