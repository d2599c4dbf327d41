"""Serve a workspace's MLflow UI on loopback."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from http.client import HTTPConnection

from dstlab.errors import DstlabError, InputError
from dstlab.tracking.workspace import Workspace

HOST = "127.0.0.1"
_START_SECONDS = 120


def landing_page(workspace: Workspace) -> str:
    """The UI's page for the newest sweep. Its home page would lead to those for language models."""
    from dstlab.tracking.client import connect, find_experiments, store_errors  # slow to import

    with store_errors():
        experiments = find_experiments(connect(workspace))
    page = f"experiments/{experiments[0]}/runs" if experiments else "experiments"
    return f"/#/{page}?workflowType=machine_learning"


@contextlib.contextmanager
def mlflow_server(workspace: Workspace, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """A server that answers when the block begins, and is gone when it ends."""
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on port {port}: {error}. Choose another with --port."
        ) from None

    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": workspace.tracking_uri,  # it may hold a password
        "MLFLOW_DEFAULT_ARTIFACT_ROOT": workspace.artifacts.as_uri(),
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # several more processes, for LLM features
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        "MLFLOW_MODEL_CATALOG_URI": "",  # a price list that it would fetch from the internet
    }
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, env=os.environ | settings, stdout=log, stderr=log, start_new_session=True
        )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    output = log.read().decode(errors="replace")[-2000:]
                    raise DstlabError(f"The MLflow server did not start:\n{output}")
                time.sleep(0.2)
            yield server
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def _answers(port: int) -> bool:
    with contextlib.closing(HTTPConnection(HOST, port, timeout=5)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except OSError:
            return False
