"""Run and measure dstlab's commands."""

import contextlib
import json
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import dstlab

QUICK = {"cell": "lstm", "hidden_units": 32, "hidden_dropout": 0.1, "window": 96, "stride": 144}


def peak_mb(pid: int) -> float:
    """From /proc, because the figure in getrusage is inherited from the parent."""
    with contextlib.suppress(OSError):  # it has ended
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(peak[1]) / 1024
    return 0


def _family(pid: int) -> list[int]:
    with contextlib.suppress(OSError):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [pid, *(each for child in children for each in _family(int(child)))]
    return [pid]


def run_dstlab(folder: Path, *arguments: Any) -> dict[str, float]:
    """Run a command. Its memory is the peak of its own process, which for a sweep is the driver."""
    command = [sys.executable, "-m", "dstlab", *map(str, arguments), "--workspace", folder / "work"]
    started, own, largest = time.time(), 0.0, 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            own = max(own, peak_mb(process.pid))
            largest = max(largest, *map(peak_mb, _family(process.pid)))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.1)
    if process.returncode:
        sys.exit(f"Failed: {command}")
    return {
        "started": started,
        "seconds": time.time() - started,
        "mb": own,
        "mb_of_largest": largest,
    }


def prepare(folder: Path, years: int, space: dict[str, Any], **spec: Any) -> tuple[Path, Path]:
    folder.mkdir(exist_ok=True)
    data, path = folder / "simulated.csv", folder / "spec.yaml"
    dstlab.simulate(2020 - years + 1, 2020).to_csv(data, index=False)
    path.write_text(
        json.dumps({"search": {"sampler": "grid", "prune": False}, "space": space, **spec})
    )
    return path, data


def stored_fits(folder: Path) -> list[dict[str, Any]]:
    return [json.loads(path.read_text()) for path in folder.glob("work/fits/*/fit.json")]


def seconds_to_import(modules: str) -> float:
    started = time.time()
    subprocess.run([sys.executable, "-c", f"import {modules}"], check=True)
    return time.time() - started
