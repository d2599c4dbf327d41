"""Hand a module several batches in each of the Trainer's steps.

The Trainer's own work around a step takes longer than the whole update of a small network. With
groups of batches, that work is done once for each group.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

Batch = Sequence[Tensor]


class Loader(Protocol):
    """A DataLoader, or anything else that has a length and yields batches."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Batch]: ...


class BatchGroup:
    """The next few batches of an epoch. Each is loaded only when the module asks for it."""

    def __init__(self, batches: Iterator[Batch], size: int) -> None:
        self._batches = itertools.islice(batches, size)

    def __iter__(self) -> Iterator[Batch]:
        return self._batches


@dataclass
class GroupedBatches:
    """A training loader that yields the batches of another one in groups of up to `size`.

    Give it to `Trainer.fit` with a module that has `manual_updates=True`. The module still updates
    its weights after every batch. The Trainer counts a group as one step, for `max_steps` too.
    """

    loader: Loader
    size: int = 64

    def __post_init__(self) -> None:
        if self.size < 1:
            raise ValueError(f"size must be 1 or more, not {self.size}")

    def __len__(self) -> int:
        return math.ceil(len(self.loader) / self.size)

    def __iter__(self) -> Iterator[BatchGroup]:
        batches = iter(self.loader)
        for _ in range(len(self)):
            yield BatchGroup(batches, self.size)

    def count_batches(self, groups: int, groups_per_epoch: int) -> int:
        """Return the number of batches in the first `groups` groups of a training run."""
        epochs, remaining_groups = divmod(groups, groups_per_epoch)
        batches_per_epoch = min(len(self.loader), groups_per_epoch * self.size)
        return epochs * batches_per_epoch + remaining_groups * self.size
