"""A seeded, simulated solar wind and its storms: good for demos and tests, and for no science."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dstlab.data.table.columns import SIMULATED
from dstlab.data.table.derived import sqrt_pressure, vbs
from dstlab.data.table.periods import HOUR, Period
from dstlab.data.table.ring_current import AK2, Series


def simulate(period: Period, seed: int, step: pd.Timedelta = HOUR) -> pd.DataFrame:
    """Quiet wind, fast streams, ejecta and gaps. Dst, or SYM-H if finer, is AK2's plus noise."""
    times = pd.date_range(period.first.floor(step), period.last, freq=step, name="time", unit="s")
    random = np.random.default_rng(seed)
    red_noise = functools.partial(_red_noise, random, len(times), HOUR // step)
    events = functools.partial(_events, random, len(times), HOUR // step)

    v = 380 * np.exp(0.1 * red_noise(40))
    n = 6 * np.exp(0.4 * red_noise(15))
    field = np.array([red_noise(memory) for memory in (30, 12, 3)])
    field *= [[3], [3], [2]]

    # A fast stream piles up plasma and field ahead of itself, and leaves thin wind behind.
    for span, phase in events(every_hours=400, lasting_hours=(70, 150)):
        pile_up = np.exp(-(((phase - 0.12) / 0.08) ** 2))
        body = np.sin(np.pi * phase**0.7) ** 2
        v[span] += random.uniform(120, 320) * body
        n[span] *= (1 + 2.5 * pile_up) * (1 - 0.5 * body)
        field[:, span] *= 1 + 1.3 * pile_up

    # An ejection is a shock, then a flux rope whose field turns through half a circle.
    for span, phase in events(every_hours=550, lasting_hours=(18, 42)):
        strength = min(random.lognormal(2.6, 0.45), 50)
        angle = random.uniform(0, 2 * np.pi) + random.choice([-1, 1]) * np.pi * phase
        v[span] += 9 * strength * (1 - phase)
        n[span] *= 1 + 2 * np.exp(-phase / 0.12)
        field[1:, span] += (
            strength * np.sin(np.pi * phase) * np.array([np.sin(angle), np.cos(angle)])
        )

    b = np.sqrt((field**2).sum(axis=0) + 2)
    table = pd.DataFrame({"b": b, "by_gsm": field[1], "bz_gsm": field[2], "n": n, "v": v}, times)
    table = table.round(1)
    dst = AK2.dst(vbs(table), sqrt_pressure(table), step / HOUR) + 3 * red_noise(10)
    table["dst" if step == HOUR else "sym_h"] = dst.round()

    for span, _ in events(every_hours=700, lasting_hours=(1, 14)):
        lost = ["n", "v"] if random.random() < 0.7 else ["b", "by_gsm", "bz_gsm", "n", "v"]
        table.loc[times[span], lost] = np.nan
    table[SIMULATED] = 1.0
    return table


def _red_noise(
    random: np.random.Generator, rows: int, per_hour: int, memory_hours: float
) -> Series:
    """An autoregressive series of unit variance."""
    kept = np.exp(-1 / (memory_hours * per_hour))
    kicks = np.sqrt(1 - kept**2) * random.standard_normal(rows)
    return np.array(list(itertools.accumulate(kicks, lambda level, kick: kept * level + kick)))


def _events(
    random: np.random.Generator,
    rows: int,
    per_hour: int,
    every_hours: float,
    lasting_hours: tuple[int, int],
) -> Iterator[tuple[slice, Series]]:
    """Events that never overlap: the rows of each, and how far along it each row is (0 to 1)."""
    end = 0
    while True:
        start = end + 1 + int(random.exponential(every_hours * per_hour))
        end = start + per_hour * int(random.integers(*lasting_hours))
        if end > rows:
            return
        yield slice(start, end), np.linspace(0, 1, end - start)
