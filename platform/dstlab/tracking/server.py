"""Serve a workspace's MLflow UI on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from http.client import HTTPConnection

import psutil

from dstlab.errors import DstlabError, InputError
from dstlab.record.workspace import Workspace
from dstlab.tracking import links
from dstlab.tracking.summaries import find_sweep, list_sweeps

HOST = "127.0.0.1"
_START_SECONDS = 120


def landing_page(workspace: Workspace, names: Sequence[str]) -> str:
    """The page of one sweep's trials, by default the newest's, or of several side by side."""
    from dstlab.tracking.client import connect, store_errors  # slow to import
    from dstlab.tracking.reader import sweep_run
    from dstlab.tracking.recorder import offer_trials_view

    sweeps = [find_sweep(workspace, name) for name in names] or list_sweeps(workspace)[:1]
    with store_errors():
        client = connect(workspace)
        runs = [sweep_run(client, sweep).info for sweep in sweeps]
        if len(runs) > 1:
            return links.to_comparison([r.run_id for r in runs], [r.experiment_id for r in runs])
        if not runs:
            return links.to_experiments()
        if links.VIEW_TAG not in client.get_experiment(runs[0].experiment_id).tags:
            offer_trials_view(client, runs[0].experiment_id, runs[0].run_id, sweeps[0])
        return links.to_trials(runs[0].experiment_id)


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
    command += ["--workers", "1", "--no-serve-artifacts", "--app-name", "dstlab"]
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
        family = {parent := psutil.Process(server.pid)}
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    output = log.read().decode(errors="replace")[-2000:]
                    raise DstlabError(f"The MLflow server did not start:\n{output}")
                time.sleep(0.2)
            family |= _descendants(parent)  # now too, since they may outlive it
            yield server
        finally:
            for process in family | _descendants(parent):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.terminate()
            server.wait()


def _descendants(process: psutil.Process) -> set[psutil.Process]:
    try:
        return set(process.children(recursive=True))
    except psutil.NoSuchProcess:
        return set()


def _answers(port: int) -> bool:
    with contextlib.closing(HTTPConnection(HOST, port, timeout=5)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except OSError:
            return False
