"""Time a whole training step of dstlab and of its peers, in turns on one pinned core."""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from workload import WORKLOADS

_HERE = Path(__file__).parent
_PEERS_PYTHON = str(_HERE.parents[1] / ".venv-peers/bin/python")
_YARDSTICKS = ("numpy SGEMM", "torch SGEMM")
_PROCESSES = [
    (sys.executable, "torch", "", ("dstlab", "kernel", *_YARDSTICKS, "torch.nn", "torch loop")),
    (_PEERS_PYTHON, "keras", "tensorflow", ("Keras, TensorFlow", "Keras, TensorFlow XLA")),
    (_PEERS_PYTHON, "keras", "jax", ("Keras, JAX",)),
]
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "TF_NUM_INTRAOP_THREADS",
    "TF_NUM_INTEROP_THREADS",
)


@contextlib.contextmanager
def _process(python: str, family: str, backend: str) -> Iterator[Callable[[str, str], float]]:
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [python, _HERE / f"{family}_contenders.py"],
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"KERAS_BACKEND": backend},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):

        def turn(contender: str, workload: str) -> float:
            assert process.stdout
            print(contender, workload, sep="\t", file=process.stdin, flush=True)
            if answer := process.stdout.readline():
                return 1000 * float(answer)
            log.seek(0)
            sys.exit(f"{contender} failed on {workload}:\n{log.read()}")

        yield turn


def measure(rounds: int, *, tiny: bool) -> dict[str, Any]:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # the contenders inherit this
    with contextlib.ExitStack() as stack:
        turns = {}
        for python, family, backend, contenders in _PROCESSES[: 1 if tiny else None]:
            turns |= dict.fromkeys(
                contenders, stack.enter_context(_process(python, family, backend))
            )
        results = {}
        for workload in ["GRU-10"] if tiny else WORKLOADS:
            print(f"Timing {workload}", file=sys.stderr)
            times = [[turn(name, workload) for name, turn in turns.items()] for _ in range(rounds)]
            results[workload] = _summary(
                workload, dict(zip(turns, np.transpose(times), strict=True))
            )
        return results


def _summary(workload: str, ms: dict[str, Any]) -> dict[str, Any]:
    """Ratios are taken within each round, since a shared machine's speed drifts."""
    sgemm = min((ms.pop(name) for name in _YARDSTICKS), key=np.median)
    fastest = min(ms.keys() - {"dstlab", "kernel"}, key=lambda name: np.median(ms[name]))
    return {
        "ms": {
            name: dict(zip(("q1", "median", "q3"), np.percentile(times, [25, 50, 75]), strict=True))
            for name, times in ms.items()
        },
        "fastest_peer": fastest,
        "speedup": np.median(ms[fastest] / ms["dstlab"]),
        "sgemm_gflops": WORKLOADS[workload].flops / np.median(sgemm) / 1e6,
        "kernel_share_of_sgemm": np.median(sgemm / ms["kernel"]),
        "step_share_of_sgemm": np.median(sgemm / ms["dstlab"]),
    }


def markdown(results: dict[str, Any]) -> str:
    columns = list(results.values())
    rows = [["ms per step", *results], ["---"] * (len(results) + 1)]
    for name in columns[0]["ms"]:
        cells = (column["ms"][name] for column in columns)
        label = "dstlab's kernel alone" if name == "kernel" else name
        rows.append([label, *(f"{c['median']:.1f} ± {(c['q3'] - c['q1']) / 2:.1f}" for c in cells)])
    for label, key, form in (
        ("Fastest peer ÷ dstlab", "speedup", "{:.1f}×"),
        ("SGEMM, GFLOP/s", "sgemm_gflops", "{:.0f}"),
        ("Kernel's share of SGEMM", "kernel_share_of_sgemm", "{:.0%}"),
        ("Whole step's share", "step_share_of_sgemm", "{:.0%}"),
    ):
        rows.append([label, *(form.format(column[key]) for column in columns)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, choices=range(1, 101), metavar="N")
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--tiny", action="store_true", help="only check that it runs, without Keras"
    )
    options = parser.parse_args()
    measured = measure(1 if options.tiny else options.rounds, tiny=options.tiny)
    print(json.dumps(measured, indent=2) if options.json else markdown(measured))
