"""What every contender trains, and how it takes orders. This needs numpy alone."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

INPUTS = 9
HOURS = 105_000  # a fold's training set
_TURN_SECONDS = 0.25

Floats = NDArray[np.float32]
Timer = Callable[[], float]  # takes one turn, and returns its seconds per step


@dataclass(frozen=True)
class Workload:
    cell: str
    units: int
    dropout: float = 0
    batch: int = 128
    window: int = 120
    stride: int = 1

    @property
    def steps(self) -> int:
        return self.window - 1 + self.stride

    @property
    def flops(self) -> int:
        """In the three products of a step: forward, back to the state, and to the weights."""
        rows = {"elman": 1, "gru": 3, "lstm": 4}[self.cell] * self.units
        return 2 * rows * (2 * (INPUTS + 1 + self.units) + self.units) * self.batch * self.steps


WORKLOADS = {
    "Elman-30": Workload("elman", 30),
    "GRU-10": Workload("gru", 10),
    "GRU-50": Workload("gru", 50, 0.5),
    "LSTM-10": Workload("lstm", 10),
    "LSTM-40": Workload("lstm", 40, 0.5),
    "quick GRU-24": Workload("gru", 24, 0.1, batch=16, window=96, stride=144),
    "quick LSTM-32": Workload("lstm", 32, 0.1, batch=16, window=96, stride=144),
}


def series() -> tuple[Floats, Floats]:
    """Simulated inputs and target: white noise, which costs as much as any data."""
    random = np.random.default_rng(0)
    return random.standard_normal((HOURS, INPUTS), np.float32), random.standard_normal(
        HOURS, np.float32
    )


def gatherer(work: Workload) -> Callable[[], tuple[Floats, Floats]]:
    """Draws a peer's batches, in the way that dstlab draws its own."""
    (x, y), random = series(), np.random.default_rng(1)
    windows = sliding_window_view(x, (work.steps, INPUTS))[:, 0]
    targets = sliding_window_view(y, work.stride)

    def gather() -> tuple[Floats, Floats]:
        starts = random.integers(len(windows), size=work.batch)
        return windows[starts], targets[starts]

    return gather


def repeat(step: Callable[[], object]) -> Timer:
    def turn() -> float:
        step()  # refills the caches that the last contender emptied
        count, start = 0, time.perf_counter()
        while count < 3 or time.perf_counter() - start < _TURN_SECONDS:
            step()
            count += 1
        return (time.perf_counter() - start) / count

    return turn


def serve(contenders: dict[str, Callable[[Workload], Timer]]) -> None:
    """Answer each line "CONTENDER<tab>WORKLOAD" on stdin with the seconds per step of one turn."""
    timers: dict[str, Timer] = {}
    for line in sys.stdin:
        if line not in timers:
            contender, workload = line.strip().split("\t")
            timers[line] = contenders[contender](WORKLOADS[workload])
            timers[line]()  # compiles
        print(timers[line](), flush=True)
