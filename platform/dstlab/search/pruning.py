"""Stop weak trials between folds."""

import statistics
from collections.abc import Sequence

# Fewer complete trials than this are too few to judge another by.
MIN_RIVALS = 2


def should_prune(fold_rmse: Sequence[float], rivals: Sequence[Sequence[float]]) -> bool:
    """Whether a trial's mean over its first folds is worse than its rivals' median on the same.

    Optuna's MedianPruner would take the trial's best step, which here is only its easiest fold.
    """
    if len(rivals) < MIN_RIVALS:
        return False
    folds = len(fold_rmse)
    return sum(fold_rmse) > statistics.median(sum(rival[:folds]) for rival in rivals)
