"""How the networks without a state divide their window of past steps. This needs no torch."""

_SINGLE_STEPS = 4


def lag_edges(window: int) -> list[int]:
    """The edges of the spans over which inputs are averaged, in steps before the present.

    The latest steps stand alone, and older spans are longer: 0, 1, 2, 3, 4, 6, 8, 12, 16, 24, ...
    """
    growing = (factor * 2**power for power in range(1, window.bit_length()) for factor in (2, 3))
    return [*(edge for edge in (*range(_SINGLE_STEPS), *growing) if edge < window), window]


def dilations(window: int) -> list[int]:
    """The dilations 1, 2, 4, ... with which convolutions of two taps read exactly one window."""
    doubling = [2**power for power in range(window.bit_length() - 1)]
    rest = window - 1 - sum(doubling)
    return [*doubling, rest] if rest or not doubling else doubling
