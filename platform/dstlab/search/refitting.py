"""The spec that trains the trials of a sweep's model again, on all the years given."""

from collections.abc import Sequence
from typing import Any

from dstlab.data.table.periods import Moment
from dstlab.search.models import choose_fold_models
from dstlab.search.stored import StoredSweep

_FEWEST_FOLDS = 3


def refit_spec(sweep: StoredSweep, holdout: Moment | Sequence[Moment]) -> dict[str, Any]:
    """All but the folds and the search stay as they were."""
    teams = [model.trials for model in choose_fold_models(sweep)]
    spec = sweep.manifest.spec.model_dump(mode="json")
    del spec["data"]["inputs"]  # each trial names its own
    trials = (sweep.trial(number) for number in sorted(set().union(*teams)))
    return spec | {
        "folds": {"rotate": max(len(sweep.manifest.folds), _FEWEST_FOLDS)},
        "holdout": holdout,
        "top": max(map(len, teams)),
        "search": {"sampler": "grid", "prune": False},
        "space": [t.settings.model_dump(mode="json", exclude_defaults=True) for t in trials],
    }
