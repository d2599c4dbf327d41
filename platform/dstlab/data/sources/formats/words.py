"""Lines of numbers between spaces, as all of NASA's text files have."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dstlab.errors import InputError


def read_words(
    text: str, name: str, width: int, wanted: Sequence[int], first_line: int = 1
) -> pd.DataFrame:
    """The words at the `wanted` places, from 0, of lines that each have `width`, by line."""
    lines = {k: line for k, line in enumerate(text.split("\n"), first_line) if line.strip()}
    if not lines:
        raise InputError(f"{name} has no rows of data.")
    usual = len(lines[min(lines)])
    odd = {k: line for k, line in lines.items() if len(line) != usual or k == first_line}
    _check(odd, name, width)
    last = max(lines)
    only_the_last_is_short = len(lines) > 2 and len(odd) <= 2 and len(lines[last]) < usual
    if only_the_last_is_short and text.endswith(lines[last]):
        raise InputError(f"{name}, line {last}: the file is cut short within this line.")
    try:
        # The last word is read too, so that a line with a word too few is noticed.
        words = np.loadtxt(
            list(lines.values()), ndmin=2, comments=None, usecols=[*wanted, width - 1]
        )
    except ValueError:
        _check(lines, name, width, numbers=True)
        raise InputError(f"{name} holds something other than numbers.") from None
    return pd.DataFrame(words[:, :-1], index=np.fromiter(lines, int))


def _check(lines: dict[int, str], name: str, width: int, *, numbers: bool = False) -> None:
    for number, line in lines.items():
        words = line.split()
        if len(words) != width:
            raise InputError(
                f"{name}, line {number}: {len(words)} words, where there should be {width}. "
                "Is the file cut short?"
            )
        for word in words if numbers else ():
            try:
                float(word)
            except ValueError:
                raise InputError(f'{name}, line {number}: "{word}" is not a number.') from None
