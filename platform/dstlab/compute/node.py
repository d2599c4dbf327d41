"""What a Slurm job's other nodes run: a part of the driver's Ray, until their input ends.

Its arguments are that Ray's address, the size of the sweep's inputs, and for one node a folder of
files that the driver has locked.
"""

import logging
import os
import signal
import sys
import threading
from importlib import metadata
from pathlib import Path

from dstlab.compute.allowance import Allowance
from dstlab.compute.settings import folder_for_sockets, node_settings
from dstlab.storage.locks import are_locked, warn_of_local_locks

_log = logging.getLogger(__name__)

# 0 is any free one. Ray's fixed defaults would clash with another job's on the same node.
_PORTS = ("--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0")


def main(address: str, inputs: str, locks: str | None = None) -> None:
    logging.basicConfig(format="Warning: %(message)s")
    name, allowance = os.environ["SLURMD_NODENAME"], Allowance.here(int(inputs))
    if locks:
        _check_workspace(Path(locks), name)
    if (workers := allowance.workers_alone()) < allowance.cores:
        _log.warning(
            "Memory holds workers for %d of %s's %d cores.", workers, name, allowance.cores
        )
    with folder_for_sockets() as folder:
        os.environ.update(node_settings(Path(folder) / "home", alone=False))
        # Draining asks the head, which is gone by then if Slurm ends the job.
        os.environ["RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S"] = "0"
        options = [f"--address={address}", f"--num-cpus={workers}", f"--temp-dir={folder}", *_PORTS]
        _run_ray(["--logging-level=error", "start", "--block", *options])


def _check_workspace(locks: Path, node: str) -> None:
    if not locks.exists():
        _log.warning(
            "%s does not see the workspace. If this job is requeued and begins there, the sweep "
            "starts anew. Choose a workspace on a shared file system.",
            node,
        )
    elif not are_locked(locks):
        warn_of_local_locks(f"{node} took one that the driver holds")


def _run_ray(arguments: list[str]) -> None:
    """In this process, since Ray ends the processes that it started when it gets SIGTERM."""
    dismissed = threading.Event()

    def await_dismissal() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        dismissed.set()
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # until Ray has a handler of its own
    threading.Thread(target=await_dismissal, daemon=True).start()
    sys.argv[1:] = arguments
    try:
        metadata.distribution("ray").entry_points["ray"].load()()
    except SystemExit:
        if not dismissed.is_set():
            raise


if __name__ == "__main__":
    main(*sys.argv[1:])
