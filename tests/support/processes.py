"""Look at processes, any of which may end at any moment."""

import contextlib

import psutil


def listening(processes):
    """The addresses on which they accept connections."""
    found = set()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found |= {c.laddr for c in process.net_connections() if c.status == "LISTEN"}
    return found


def survivors(processes, seconds=30):
    """Those that still run after so long."""
    left = []
    for process in psutil.wait_procs(processes, timeout=seconds)[1]:
        with contextlib.suppress(psutil.NoSuchProcess):
            left += [process] * (process.status() != "zombie")
    return left
